// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/block_helpers.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>
#include <deque>
#include <utility>

namespace gr::unipolar {

/// When a BufferedBlock puts out what it holds. A radio waits for a burst's last sample,
/// so a block on the way to a radio must also finish after each item that has tx_eob.
enum class Finish { at_end_of_stream, after_each_burst };

/// The type of output of a block that has no output stream.
using NoStream = std::nullptr_t;

/// The base of every block with an input stream. The output comes when it is ready, and
/// what the block holds when the input ends still comes out. Several inputs go in step
/// and end with the shortest, and only the first input's tags are seen.
///
/// The scheduler retires a block as soon as its input is empty and finished, with no last
/// call. So the newest item is pushed, but stays unconsumed until the block is through.
template <typename Interface, typename In, typename Out, int Inputs = 1>
class BufferedBlock : public Interface
{
public:
    /// Each `decimation` items of input become `interpolation` items of output. The ratio
    /// limits the input of one call, and places the tags of a block with no on_tag().
    explicit BufferedBlock(Finish when = Finish::at_end_of_stream, int interpolation = 1,
                           int decimation = 1)
        : d_interpolation(interpolation), d_decimation(decimation), d_finish(when)
    {
        const int outputs = !std::is_same_v<Out, NoStream>;
        this->set_input_signature(io_signature::make(Inputs, Inputs, sizeof(In)));
        this->set_output_signature(io_signature::make(outputs, outputs, sizeof(Out)));
        this->set_min_output_buffer(0, buffer_items);
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
    }

    /// A restart empties GNU Radio's buffers. Held items would shift every later symbol.
    bool start() override
    {
        d_ready.clear();
        d_out_tags.clear();
        d_unconsumed = d_pushed = d_next = d_sent = d_written = d_space = 0;
        d_ended = d_burst_ends = false;
        const gr::thread::scoped_lock lock(this->d_setlock);
        forget();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        const int fresh = d_unconsumed > 0 && !input_ends_within(1) ? 2 : 1;
        required.assign(Inputs, d_ready.empty() ? fresh : 0);
    }

    int general_work(int space, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        d_buffers = inputs;
        int fed = *std::min_element(available.begin(), available.end());
        if constexpr (!std::is_same_v<Out, NoStream>) {
            d_output = static_cast<Out*>(outputs[0]);
            d_space = space;
            // Output that finds no room must be copied later, which is slow.
            const auto fitting = std::int64_t{space} * d_decimation / d_interpolation;
            fed = std::min<std::int64_t>(fed, std::max(fitting, least_fed));
        }
        if (d_ready.empty())
            feed(fed);
        const int sent = send();
        const int kept = std::min<int>(d_unconsumed, !(d_ended && d_ready.empty()));
        this->consume_each(std::exchange(d_unconsumed, kept) - kept);
        return sent;
    }

protected:
    // These four are called with d_setlock held.
    /// `count` is at least 1.
    virtual void push(const In* items, int count) = 0;
    /// A tag arrives just before its item. By default the tag goes on the first output
    /// item that its item becomes, however far the block looks ahead.
    virtual void on_tag(const tag_t& tag)
    {
        const int phase = ends_burst(tag) ? d_interpolation - 1 : 0;
        tag_output(tag, d_pushed * d_interpolation / d_decimation + phase - made());
    }
    /// Puts out what is held.
    virtual void finish() {}
    /// Drops the input that is held. start() calls forget(), so a constructor need not.
    virtual void forget() {}

    /// The items of another input that go with the items which push() was given.
    const In* beside(const In* items, int input) const
    {
        return buffer(input) + (items - buffer(0));
    }

    /// Adds `count` zeros to the output, for the caller to overwrite.
    Out* extend(std::size_t count)
    {
        if (d_ready.empty() && d_written + count <= d_space) {
            Out* items = d_output + std::exchange(d_written, d_written + count);
            std::fill_n(items, count, Out());
            return items;
        }
        d_ready.resize(d_ready.size() + count);
        return d_ready.data() + d_ready.size() - count;
    }

    /// Tags the output item that comes `ahead` items after the items made so far.
    void tag_output(tag_t tag, std::uint64_t ahead = 0)
    {
        tag.offset = made() + ahead;
        d_out_tags.insert(std::upper_bound(d_out_tags.begin(), d_out_tags.end(), tag,
                                           tag_t::offset_compare),
                          tag);
    }
    void tag_output(const pmt::pmt_t& key, const pmt::pmt_t& value, int ahead = 0)
    {
        tag_t tag;
        std::tie(tag.key, tag.value) = std::tie(key, value);
        tag_output(tag, ahead);
    }

    int d_interpolation, d_decimation;
    /// The output that waits to be sent. A block may append to it.
    std::vector<Out> d_ready;

private:
    /// However little room the output has, a call may take this many items.
    static constexpr std::int64_t least_fed = 4096;

    std::uint64_t made() const { return d_sent + d_written + d_ready.size(); }
    const In* buffer(int input) const { return static_cast<const In*>(d_buffers[input]); }

    /// True if an input's last item has been written, and is among its next `count`.
    bool input_ends_within(int count) const
    {
        for (int input = 0; input < Inputs; ++input) {
            const auto reader = this->detail()->input(input);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (reader->done() && reader->items_available() <= count)
                return true;
        }
        return false;
    }

    void feed(int available)
    {
        const gr::thread::scoped_lock lock(this->d_setlock);
        int pushed = std::exchange(d_unconsumed, available);
        const auto push_until = [&](int end) {
            d_pushed += end - pushed;
            if (end > pushed && std::exchange(d_burst_ends, false)) {
                push(buffer(0) + pushed++, 1);
                finish();
            }
            if (end > pushed)
                push(buffer(0) + pushed, end - pushed);
            pushed = end;
        };
        std::vector<tag_t> tags;
        this->get_tags_in_window(tags, 0, pushed, available);
        std::stable_sort(tags.begin(), tags.end(), tag_t::offset_compare);
        for (const tag_t& tag : tags) {
            push_until(tag.offset - this->nitems_read(0));
            d_burst_ends |= d_finish == Finish::after_each_burst && ends_burst(tag);
            on_tag(tag);
        }
        push_until(available);
        if ((d_ended = input_ends_within(available)))
            finish();
    }

    int send()
    {
        const int copied =
            std::min(std::exchange(d_space, 0) - d_written, d_ready.size() - d_next);
        std::copy_n(d_ready.begin() + d_next, copied, d_output + d_written);
        const int count = std::exchange(d_written, 0) + copied;
        for (; !d_out_tags.empty() && d_out_tags.front().offset < d_sent + count;
             d_out_tags.pop_front()) {
            tag_t& tag = d_out_tags.front();
            tag.offset = this->nitems_written(0) + std::max(tag.offset, d_sent) - d_sent;
            this->add_item_tag(0, tag);
        }
        d_sent += count;
        if ((d_next += copied) == d_ready.size()) {
            d_ready.clear();
            d_next = 0;
        }
        return count;
    }

    Finish d_finish;
    gr_vector_const_void_star d_buffers;
    /// The scheduler's buffer, its length, and the part that is filled. Outside
    /// general_work() the length is 0, and all output goes to d_ready.
    Out* d_output = nullptr;
    std::size_t d_space = 0, d_written = 0;
    /// Input items that have been pushed, and not yet consumed.
    int d_unconsumed = 0;
    bool d_burst_ends = false, d_ended = false;
    /// The items that were pushed and sent since the start. d_ready[d_next] is sent next.
    std::uint64_t d_pushed = 0, d_sent = 0, d_next = 0;
    std::deque<tag_t> d_out_tags;
};

/// A filter that sees d_behind items back and d_ahead items ahead. Its input counts as
/// silent before the start and after the end. A filter that looks ahead needs no delay,
/// so symbols and tags stay where they were.
template <typename Interface, typename In, typename Out>
class WindowBlock : public BufferedBlock<Interface, In, Out>
{
public:
    using BufferedBlock<Interface, In, Out>::BufferedBlock;

protected:
    /// `window` holds d_behind items, then d_decimation items for each of the `steps`,
    /// and then d_ahead items. The next window starts with the last items of this one.
    virtual void filter(In* window, int steps, Out* out) = 0;

    void push(const In* items, int count) override
    {
        d_window.insert(d_window.end(), items, items + count);
        const int steps =
            (static_cast<int>(d_window.size()) - d_behind - d_ahead) / this->d_decimation;
        if (steps <= 0)
            return;
        filter(d_window.data(), steps, this->extend(steps * this->d_interpolation));
        d_window.erase(d_window.begin(), d_window.begin() + steps * this->d_decimation);
    }

    void finish() override
    {
        const std::vector<In> silence(d_ahead + this->d_decimation - 1);
        push(silence.data(), silence.size());
        forget();
    }

    void forget() override { d_window.assign(d_behind, 0); }

    int d_behind = 0, d_ahead = 0;

private:
    std::vector<In> d_window;
};

} // namespace gr::unipolar
