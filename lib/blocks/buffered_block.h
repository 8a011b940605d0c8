// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_input.h"

#include <deque>
#include <utility>

namespace gr::unipolar {

/// When a BufferedBlock puts out what it holds. A radio waits for a burst's last sample,
/// so a block on the way to one must also finish after each item that has tx_eob.
enum class Finish { at_end_of_stream, after_each_burst };

/// A block whose output comes when it is ready, not in step with its input: it looks
/// ahead, or collects frames. What it holds when the input ends still comes out.
/// Several inputs go in step, and only the first input's tags are seen.
template <typename Interface, typename In, typename Out, int Inputs = 1>
class BufferedBlock : public Interface
{
public:
    explicit BufferedBlock(const char* name, Finish when = Finish::at_end_of_stream)
        : Interface(name, io_signature::make(Inputs, Inputs, sizeof(In)),
                    one_stream<Out>()),
          d_finish(when)
    {
        this->set_min_output_buffer(0, buffer_items);
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
    }

    /// A restart empties GNU Radio's buffers. What we held would shift every later
    /// symbol.
    bool start() override
    {
        d_input.restart();
        d_ready.clear();
        d_out_tags.clear();
        d_next = d_sent = 0;
        d_ended = d_burst_ends = false;
        const gr::thread::scoped_lock lock(this->d_setlock);
        forget();
        return true;
    }

    bool stop() override
    {
        keep_long_output_buffer(*this);
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required.assign(Inputs, d_ready.empty() ? d_input.required() : 0);
    }

    int general_work(int space, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        d_buffers = inputs;
        if (d_ready.empty())
            feed(buffer(0), *std::min_element(available.begin(), available.end()));

        const int count = std::min<std::size_t>(space, d_ready.size() - d_next);
        std::copy_n(d_ready.begin() + d_next, count, static_cast<Out*>(outputs[0]));
        for (; !d_out_tags.empty() && d_out_tags.front().offset < d_sent + count;
             d_out_tags.pop_front()) {
            tag_t& tag = d_out_tags.front();
            tag.offset = this->nitems_written(0) + std::max(tag.offset, d_sent) - d_sent;
            this->add_item_tag(0, tag);
        }
        d_sent += count;
        if ((d_next += count) == d_ready.size()) {
            d_ready.clear();
            d_next = 0;
        }
        d_input.consume(d_ended && d_ready.empty());
        return count;
    }

protected:
    // These are called with d_setlock held. A tag arrives just before its item, and
    // no push() is empty.
    virtual void push(const In* items, int count) = 0;
    virtual void on_tag(const tag_t& tag) = 0;
    /// Puts out what is held.
    virtual void finish() {}
    /// Drops the input that is held. start() calls it, so a constructor need not.
    virtual void forget() {}

    /// The items of another input that go with those which push() was given.
    const In* beside(const In* items, int input) const
    {
        return buffer(input) + (items - buffer(0));
    }

    /// What push() makes of these items, for a block that is in no flowgraph.
    std::vector<Out> output_for(const In* items, int count)
    {
        forget();
        push(items, count);
        return std::exchange(d_ready, {});
    }

    void append(const std::vector<Out>& output)
    {
        d_ready.insert(d_ready.end(), output.begin(), output.end());
    }

    /// Room for `count` more items of output.
    Out* extend(std::size_t count)
    {
        d_ready.resize(d_ready.size() + count);
        return d_ready.data() + d_ready.size() - count;
    }

    /// Tags the output item that comes `ahead` items after those made so far.
    void tag_output(tag_t tag, std::uint64_t ahead = 0)
    {
        tag.offset = d_sent + d_ready.size() + ahead;
        d_out_tags.insert(std::upper_bound(d_out_tags.begin(), d_out_tags.end(), tag,
                                           tag_t::offset_compare),
                          tag);
    }
    void tag_output(const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        tag_output(make_tag(0, key, value));
    }

private:
    const In* buffer(int input) const { return static_cast<const In*>(d_buffers[input]); }

    void feed(const In* in, int available)
    {
        const gr::thread::scoped_lock lock(this->d_setlock);
        const auto take_items = [this](const In* items, int count) {
            if (count > 0 && std::exchange(d_burst_ends, false)) {
                push(items++, 1);
                --count;
                finish();
            }
            if (count > 0)
                push(items, count);
        };
        d_ended = d_input.feed(in, available, take_items, [this](const tag_t& tag) {
            d_burst_ends |= d_finish == Finish::after_each_burst && ends_burst(tag);
            on_tag(tag);
        });
        if (d_ended)
            finish();
    }

    StreamInput d_input{*this};
    gr_vector_const_void_star d_buffers;
    Finish d_finish;
    bool d_burst_ends = false, d_ended = false;
    std::vector<Out> d_ready;
    std::size_t d_next = 0;
    std::uint64_t d_sent = 0;
    std::deque<tag_t> d_out_tags;
};

} // namespace gr::unipolar
