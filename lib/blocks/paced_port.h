// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/basic_block.h>
#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

#include <chrono>
#include <thread>

namespace gr::unipolar {

/// A block that keeps messages waiting in a queue of its own, beside GNU Radio's.
struct MessageHolder {
    virtual ~MessageHolder() = default;
    virtual std::size_t messages_held() const = 0;
};

/// The most messages that wait at any subscriber of a block's output port.
inline std::size_t message_backlog(gr::basic_block& block, const pmt::pmt_t& port)
{
    std::size_t most = 0;
    for (auto rest = block.message_subscribers(port); pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        const auto subscriber = global_block_registry.block_lookup(pmt::caar(rest));
        const auto* holder = dynamic_cast<const MessageHolder*>(subscriber.get());
        most = std::max(most, subscriber->nmsgs(pmt::cdar(rest)) +
                                  (holder ? holder->messages_held() : 0));
    }
    return most;
}

/// A message output that cannot fill its subscribers' queues, which GNU Radio leaves
/// unbounded.
class PacedPort
{
public:
    PacedPort(gr::basic_block& block, const char* name)
        : d_block(block), d_name(pmt::mp(name))
    {
        block.message_port_register_out(d_name);
    }

    bool connected() const { return pmt::is_pair(d_block.message_subscribers(d_name)); }

    /// Waits while a subscriber is behind but still working. If a subscriber has stalled,
    /// the message is dropped, and the result is false.
    bool send(const pmt::pmt_t& message)
    {
        const bool has_room = wait_below(packet_backlog);
        if (has_room)
            d_block.message_port_pub(d_name, message);
        return has_room;
    }

    /// Sends a PDU to a display, which just misses the PDU while it is behind.
    void offer(const pmt::pmt_t& metadata, const pmt::pmt_t& vector)
    {
        if (pmt::length(vector) > 0 && backlog() < display_backlog)
            d_block.message_port_pub(d_name, pmt::cons(metadata, vector));
    }

    /// "done" can overtake messages that still wait in a queue, so drain before
    /// finishing.
    void drain() { wait_below(1); }

private:
    static constexpr std::size_t packet_backlog = 1024, display_backlog = 64;

    std::size_t backlog() const { return message_backlog(d_block, d_name); }

    bool wait_below(std::size_t limit)
    {
        using Clock = std::chrono::steady_clock;
        constexpr std::chrono::seconds patience(2);
        auto deadline = Clock::now() + patience;
        for (std::size_t last = backlog(), now = last; now >= limit;
             last = now, now = backlog()) {
            if (now < last)
                deadline = Clock::now() + patience;
            // A flowgraph that is stopping or locking must not wait, nor lose the
            // message.
            if (boost::this_thread::interruption_requested())
                return true;
            if (d_stalled || Clock::now() > deadline) {
                d_stalled = true;
                return false;
            }
            std::this_thread::sleep_for(std::chrono::microseconds(500));
        }
        d_stalled = false;
        return true;
    }

    gr::basic_block& d_block;
    pmt::pmt_t d_name;
    bool d_stalled = false;
};

} // namespace gr::unipolar
