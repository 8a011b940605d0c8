// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_input.h"

namespace gr::unipolar {

/// A block that turns each `in_len` items into `out_len`, and realigns on a frame tag.
///
/// What comes before the tag and makes no whole symbol is dropped, or passed on as it is
/// where the block is 1:1. A tag keeps its relative place in its symbol.
template <typename Interface, typename In, typename Out>
class SymbolBlock : public Interface
{
public:
    SymbolBlock(const char* name, int in_len, int out_len)
        : Interface(name, one_stream<In>(), one_stream<Out>()), d_in_len(in_len),
          d_out_len(out_len)
    {
        this->set_output_multiple(out_len);
        this->set_relative_rate(out_len, in_len);
        this->set_fixed_rate(true);
        this->set_min_output_buffer(0, buffer_items);
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
    }

    int fixed_rate_ninput_to_noutput(int count) override
    {
        return count / d_in_len * d_out_len;
    }
    int fixed_rate_noutput_to_ninput(int count) override
    {
        return count / d_out_len * d_in_len;
    }

    bool stop() override
    {
        keep_long_output_buffer(*this);
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = input_ends_within(*this, d_in_len) ? 1 : d_in_len;
    }

    int general_work(int space, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto* in = static_cast<const In*>(inputs[0]);
        auto* out = static_cast<Out*>(outputs[0]);
        const std::uint64_t read = this->nitems_read(0),
                            written = this->nitems_written(0);
        const bool ends = input_ends_within(*this, available[0]);
        this->get_tags_in_window(d_tags, 0, 0, available[0]);
        d_tags = sorted(std::move(d_tags));

        const gr::thread::scoped_lock lock(this->d_setlock);
        int used = 0, made = 0;
        auto tag = d_tags.begin();
        while (used < available[0] && made + d_out_len <= space) {
            const int length = std::min(length_at(read + used, tag), available[0] - used);
            if (length < length_at(read + used, tag) && !ends)
                break;
            const bool whole = length == d_in_len;
            const int out_length = whole ? d_out_len : one_to_one() ? length : 0;
            for (; tag != d_tags.end() && tag->offset < read + used + length; ++tag) {
                on_tag(*tag);
                const int place = tag->offset - read - used;
                const bool at_end =
                    place == length - 1 && out_length > 0 && ends_burst(*tag);
                tag->offset =
                    written + made +
                    (at_end ? out_length - 1 : std::int64_t{place} * out_length / length);
                if (out_length > 0 || !pmt::eq(tag->key, frame_key()))
                    this->add_item_tag(0, *tag);
            }
            if (whole)
                transform(in + used, out + made);
            else if constexpr (std::is_same_v<In, Out>)
                std::copy_n(in + used, out_length, out + made);
            used += length;
            made += out_length;
        }
        this->consume(0, used);
        return made;
    }

protected:
    /// Called with d_setlock held.
    virtual void transform(const In* in, Out* out) = 0;
    virtual void on_tag(const tag_t&) {}

private:
    bool one_to_one() const { return std::is_same_v<In, Out> && d_in_len == d_out_len; }

    /// A symbol's length, or the distance to a frame tag that cuts it short.
    int length_at(std::uint64_t start, std::vector<tag_t>::const_iterator tag) const
    {
        for (; tag != d_tags.end() && tag->offset < start + d_in_len; ++tag)
            if (tag->offset > start && pmt::eq(tag->key, frame_key()))
                return tag->offset - start;
        return d_in_len;
    }

    int d_in_len;
    int d_out_len;
    std::vector<tag_t> d_tags;
};

} // namespace gr::unipolar
