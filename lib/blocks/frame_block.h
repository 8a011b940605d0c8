// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/buffered_block.h"

namespace gr::unipolar {

/// A block that takes its input in frames of d_length items. A tag with the key
/// `start_key` starts a new frame, and cuts short the frame before.
template <typename Interface, typename In, typename Out>
class FrameBlock : public BufferedBlock<Interface, In, Out>
{
protected:
    explicit FrameBlock(int length, pmt::pmt_t start_key = frame_key())
        : d_length(length), d_start_key(std::move(start_key))
    {
    }

    /// `count` is less than d_length if the frame was cut short.
    virtual void on_frame(const In* frame, int count) = 0;
    virtual void on_start_tag(const tag_t&) {}
    /// Items have come while d_length is 0. They are dropped.
    virtual void on_stray_items() {}

    void finish() override
    {
        if (!d_frame.empty())
            deliver(d_frame.data(), d_frame.size());
    }

    void forget() override
    {
        d_frame.clear();
        d_tags.clear();
    }

    int d_length;
    /// The frame's tags, with their offsets counted from the frame's start.
    std::vector<tag_t> d_tags;

private:
    void on_tag(const tag_t& tag) override { d_next_tags.push_back(tag); }

    void push(const In* items, int count) override
    {
        for (const tag_t& tag : d_next_tags)
            if (tag.key == d_start_key) {
                FrameBlock::finish();
                on_start_tag(tag);
            }
        for (const tag_t& tag : std::exchange(d_next_tags, {}))
            if (d_length > 0)
                d_tags.emplace_back(tag).offset = d_frame.size();
        for (int run = 0; count > 0 && d_length > 0; items += run, count -= run) {
            run = std::min<int>(count, d_length - d_frame.size());
            if (run < d_length)
                d_frame.insert(d_frame.end(), items, items + run);
            if (run == d_length || static_cast<int>(d_frame.size()) == d_length)
                deliver(d_frame.empty() ? items : d_frame.data(), d_length);
        }
        if (count > 0)
            on_stray_items();
    }

    void deliver(const In* frame, int count)
    {
        on_frame(frame, count);
        FrameBlock::forget();
    }

    pmt::pmt_t d_start_key;
    std::vector<In> d_frame;
    std::vector<tag_t> d_next_tags;
};

/// A block that turns each symbol of `in_len` items into `out_len` items. A tag keeps its
/// relative place in its symbol. A symbol that was cut short is dropped, or passed on
/// unchanged if the block is 1:1.
template <typename Interface, typename In, typename Out>
class SymbolBlock : public FrameBlock<Interface, In, Out>
{
protected:
    SymbolBlock(int in_len, int out_len)
        : FrameBlock<Interface, In, Out>(in_len), d_out_len(out_len)
    {
        this->d_interpolation = out_len;
        this->d_decimation = in_len;
    }

    virtual void transform(const In* in, Out* out) = 0;

private:
    void on_frame(const In* symbol, int count) override
    {
        const bool is_whole = count == this->d_length,
                   is_one_to_one = std::is_same_v<In, Out> && d_out_len == this->d_length;
        const int length = is_whole ? d_out_len : is_one_to_one ? count : 0;
        for (const tag_t& tag : this->d_tags)
            if (length > 0 && tag.offset == count - 1U && ends_burst(tag))
                this->tag_output(tag, length - 1);
            else if (length > 0 || tag.key != frame_key())
                this->tag_output(tag, tag.offset * length / count);
        if (is_whole)
            transform(symbol, this->extend(length));
        else if constexpr (std::is_same_v<In, Out>)
            std::copy_n(symbol, length, this->extend(length));
    }

    int d_out_len;
};

} // namespace gr::unipolar
