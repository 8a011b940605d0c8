// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/paced_port.h"

#include <gnuradio/block.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>

namespace gr::unipolar::runtime {

/// One piece of work for Python: a message, a run of items, or only a name.
struct Letter {
    std::string name;
    pmt::pmt_t message = {};
    std::vector<std::uint8_t> items = {};
    /// The places among the items that carry the tag "frame_start".
    std::vector<std::size_t> frame_starts = {};

    std::size_t bytes() const
    {
        const bool is_pdu =
            message && pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message));
        return is_pdu ? pmt::blob_length(pmt::cdr(message)) : items.size();
    }
};

/// Passes work from the scheduler's threads to one Python thread, and items and messages
/// back. Through the mailbox, Python reaches its relay without keeping the relay alive.
///
/// Python holds the GIL while it stops a dropped flowgraph and joins its threads. So
/// those threads must never take the GIL, nor wait for Python without a limit once they
/// have been told to stop.
class Mailbox
{
public:
    // For any thread.

    /// Never waits.
    void put(Letter letter)
    {
        change([&] {
            if (d_is_closed)
                return;
            const std::size_t bytes = std::max(least_letter_bytes, letter.bytes());
            d_bytes += bytes;
            messages += d_unfinished.emplace_back(bytes, bool(letter.message)).second;
            d_letters.push_back(std::move(letter));
        });
    }
    void close() { set(d_is_closed, true); }
    bool is_closed() const { return d_is_closed; }

    /// True from a flowgraph's start to its stop.
    std::atomic<bool> is_running{false};
    /// The messages that Python has not finished with.
    std::atomic<std::size_t> messages{0};
    /// The items of the relay's stream so far, and the messages that found no room.
    std::atomic<std::uint64_t> items_passed{0}, dropped{0};

    // For the scheduler's threads.

    /// The relay gives itself when it starts, and null when it has stopped.
    void attach(gr::block* relay)
    {
        const std::scoped_lock lock(d_relay_mutex);
        d_relay = relay;
        d_is_ending = false;
        if (relay)
            for (const auto& [port, message] : std::exchange(d_unpublished, {}))
                relay->message_port_pub(port, message);
    }

    /// False while Python is behind by `bytes` or more.
    bool has_room(std::size_t bytes = max_bytes) const { return d_bytes < bytes; }
    /// Waits while Python is behind, unless the flowgraph is stopping.
    void put_when_room(Letter letter)
    {
        await([&] { return has_room() || is_stopping(); });
        put(std::move(letter));
    }

    /// Waits until Python has dealt with every letter, and is not busy.
    bool await_idle()
    {
        return await([&] { return is_idle() && !d_is_busy; });
    }

    /// Waits until Python has written something, unless the flowgraph is stopping.
    void await_written()
    {
        await([&] { return !d_written.empty() || is_stopping(); });
    }

    /// Takes up to `size` bytes of what Python has written, and returns their number.
    std::size_t read(void* out, std::size_t size)
    {
        const std::scoped_lock lock(d_mutex);
        size = std::min(size, d_written.size());
        std::copy(d_written.begin(), d_written.begin() + size,
                  static_cast<std::uint8_t*>(out));
        d_written.erase(d_written.begin(), d_written.begin() + size);
        return size;
    }

    /// Sends a letter, and reads `size` bytes of answer. Throws if Python gives none.
    void ask(Letter question, void* answer, std::size_t size)
    {
        if (await_idle()) {
            discard_written();
            put(std::move(question));
            if (await_idle() && read(answer, size) == size)
                return;
        }
        const std::scoped_lock lock(d_mutex);
        throw std::runtime_error(
            std::exchange(d_refusal, {}).value_or("its flowgraph was dropped"));
    }

    // For Python.

    /// Waits for a letter, but for no longer than `timeout_s`.
    void wait(double timeout_s)
    {
        std::unique_lock lock(d_mutex);
        d_python_seen = Clock::time_point::max(); // a thread that waits is not stuck
        d_changed.wait_for(lock, std::chrono::duration<double>(timeout_s), [&] {
            return !d_letters.empty() || d_is_closed || std::exchange(d_is_woken, false);
        });
        d_python_seen = Clock::now();
    }
    /// Ends the present or the next wait().
    void wake() { set(d_is_woken, true); }

    std::deque<Letter> take()
    {
        const std::scoped_lock lock(d_mutex);
        return std::exchange(d_letters, {});
    }
    /// Call this once for each letter that take() gave, when it has been dealt with.
    void finish_letter()
    {
        change([&] {
            d_bytes -= d_unfinished.front().first;
            messages -= d_unfinished.front().second;
            d_unfinished.pop_front();
            d_python_seen = Clock::now();
        });
    }
    bool is_idle() const { return d_bytes == 0; }

    /// While Python is busy, a flowgraph that stops waits for it.
    void set_busy(bool is_busy) { set(d_is_busy, is_busy); }

    void write(const std::uint8_t* bytes, std::size_t size)
    {
        change([&] { d_written.insert(d_written.end(), bytes, bytes + size); });
    }
    /// Answers ask() with an error.
    void refuse(const std::string& reason) { set(d_refusal, reason); }
    void discard_written() { set(d_written, Bytes()); }
    std::size_t unread_bytes() const
    {
        const std::scoped_lock lock(d_mutex);
        return d_written.size();
    }

    /// In a flowgraph that is stopped or locked, the message waits for the start.
    void publish(const pmt::pmt_t& port, const pmt::pmt_t& message)
    {
        const std::scoped_lock lock(d_relay_mutex);
        if (d_relay)
            d_relay->message_port_pub(port, message);
        else
            d_unpublished.emplace_back(port, message);
    }
    /// The most messages that wait at any block behind an output port.
    std::size_t backlog(const pmt::pmt_t& port)
    {
        const std::scoped_lock lock(d_relay_mutex);
        return d_relay ? message_backlog(*d_relay, port) : d_unpublished.size();
    }
    /// Lets the flowgraph end. False if it is not running.
    bool end()
    {
        const std::scoped_lock lock(d_relay_mutex);
        if (d_relay && !std::exchange(d_is_ending, true))
            d_relay->_post(pmt::mp("system"), pmt::PMT_EOF);
        return d_relay;
    }
    std::vector<int> cores()
    {
        const std::scoped_lock lock(d_relay_mutex);
        return d_relay ? d_relay->processor_affinity() : std::vector<int>();
    }

private:
    using Clock = std::chrono::steady_clock;
    using Bytes = std::deque<std::uint8_t>;

    /// Python may be behind by 256 KiB, and so by at most 256 letters.
    static constexpr std::size_t max_bytes = 256 << 10, least_letter_bytes = 1 << 10;
    /// A flowgraph that is stopping gives up on Python after this long with no progress.
    static constexpr std::chrono::seconds patience{2};

    /// GNU Radio stops a thread by interrupting it, and calls the block's stop() while
    /// that exception unwinds the stack.
    static bool is_stopping()
    {
        return boost::this_thread::interruption_requested() || std::uncaught_exceptions();
    }

    template <typename Change>
    void change(Change apply)
    {
        const std::scoped_lock lock(d_mutex);
        apply();
        d_changed.notify_all();
    }

    template <typename Field, typename Value>
    void set(Field& field, const Value& value)
    {
        change([&] { field = value; });
    }

    /// False if the mailbox has closed, or a stopping flowgraph has given up on Python.
    template <typename Condition>
    bool await(Condition holds)
    {
        std::unique_lock lock(d_mutex);
        while (!d_changed.wait_for(lock, std::chrono::milliseconds(10), holds)) {
            const bool is_stuck = Clock::now() - d_python_seen > patience;
            if (d_is_closed || (is_stopping() && is_stuck))
                return false;
        }
        return true;
    }

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<Letter> d_letters;
    /// The bytes of each letter that waits or is in hand, and whether it is a message.
    std::deque<std::pair<std::size_t, bool>> d_unfinished;
    std::atomic<std::size_t> d_bytes{0};
    Bytes d_written;
    std::optional<std::string> d_refusal;
    std::atomic<bool> d_is_closed{false};
    bool d_is_busy = false, d_is_woken = false;
    Clock::time_point d_python_seen = Clock::now();

    /// The relay has a lock of its own, since a relay may publish to its own mailbox.
    std::mutex d_relay_mutex;
    gr::block* d_relay = nullptr;
    std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> d_unpublished;
    bool d_is_ending = false;
};

} // namespace gr::unipolar::runtime
