// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <sstream>

namespace gr::unipolar {

/// The buffers that our blocks ask for. Waking a thread costs about as much as working
/// through 4000 items, which is all that a default buffer hands over at a time.
constexpr long buffer_items = 1 << 16;

/// Call from stop(). GNU Radio notes the size that it gave as a maximum, and at the next
/// start would then ignore our minimum, with a warning.
inline void keep_long_output_buffer(gr::block& block)
{
    if (block.max_output_buffer(0) >= buffer_items)
        block.set_max_output_buffer(0, -1);
}

/// Call from a sink's constructor and stop(). With the default buffer, waking threads
/// costs more than receiving does. A block has no say in its input buffer but through its
/// rate, which the scheduler reads before start(). There the rate must go back to 1, or
/// short input would be held back.
inline void ask_for_long_input_buffer(gr::block& block, long items = buffer_items)
{
    block.set_relative_rate(1, items / 2);
}

/// The logger's own formatting takes four seconds to compile in each file that uses it.
template <typename... Words>
void warn(const gr::logger_ptr& logger, const Words&... words)
{
    std::ostringstream message;
    (message << ... << words);
    GR_LOG_WARN(logger, message.str());
}

/// Every fault is counted, but a flood must not flood the log as well.
inline bool is_logged(std::uint64_t count)
{
    return count <= 16 || (count & (count - 1)) == 0;
}

/// Marks the first item of a frame. Blocks that count positions start again there.
inline const pmt::pmt_t& frame_key()
{
    static const pmt::pmt_t key = pmt::mp("frame_start");
    return key;
}

inline tag_t make_tag(std::uint64_t offset, const pmt::pmt_t& key,
                      const pmt::pmt_t& value)
{
    tag_t tag;
    tag.offset = offset;
    tag.key = key;
    tag.value = value;
    return tag;
}

/// The end of a burst belongs on the last item that its own item becomes.
inline bool ends_burst(const tag_t& tag) { return pmt::eq(tag.key, pmt::mp("tx_eob")); }

template <typename Item>
io_signature::sptr one_stream()
{
    return io_signature::make(1, 1, sizeof(Item));
}

inline std::vector<tag_t> sorted(std::vector<tag_t> tags)
{
    std::stable_sort(tags.begin(), tags.end(), tag_t::offset_compare);
    return tags;
}

/// True once an input's last item has been written, if that is among its next `count`.
inline bool input_ends_within(const gr::block& block, int count)
{
    const auto detail = block.detail();
    for (int input = 0; input < detail->ninputs(); ++input) {
        const auto reader = detail->input(input);
        const gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->done() && reader->items_available() <= count)
            return true;
    }
    return false;
}

/// Tells a block when its input has ended, while it can still send what it holds.
///
/// The scheduler retires a block as soon as its input is empty and finished, with no last
/// call. So the newest item is handed out but left unconsumed until the block is through.
/// Several inputs go in step, and end with the shortest.
class StreamInput
{
public:
    struct Fresh {
        int first; ///< the index in the input buffer of the first item not seen before
        int count;
        bool last; ///< the stream ends with these
    };

    explicit StreamInput(gr::block& block) : d_block(block) {}

    /// Call from start(). The buffer is then empty, also after unlock().
    void restart() { d_unconsumed = 0; }

    int required() const { return held() && !input_ends_within(d_block, 1) ? 2 : 1; }

    /// Call consume() after the items and their tags have been used.
    Fresh take(int available)
    {
        const int first = held();
        d_unconsumed = available;
        return {first, available - first, input_ends_within(d_block, available)};
    }

    /// Takes the fresh items, and calls push(items, count) for them. It calls on_tag(tag)
    /// just before each tag's item. True if they are the last.
    template <typename Item, typename Push, typename OnTag>
    bool feed(const Item* items, int available, Push push, OnTag on_tag)
    {
        const Fresh fresh = take(available);
        const std::uint64_t read = d_block.nitems_read(0);
        std::vector<tag_t> tags;
        d_block.detail()->get_tags_in_range(tags, 0, read + fresh.first, read + available,
                                            d_block.unique_id());
        int done = fresh.first;
        for (const tag_t& tag : sorted(std::move(tags))) {
            const int index = tag.offset - read;
            push(items + done, index - done);
            done = index;
            on_tag(tag);
        }
        push(items + done, available - done);
        return fresh.last;
    }

    /// With `through`, lets the last item go too.
    void consume(bool through)
    {
        const int count = held() ? d_unconsumed - !through : 0;
        d_block.consume_each(count);
        d_unconsumed -= count;
    }

private:
    bool held() const { return d_unconsumed > 0; }

    gr::block& d_block;
    int d_unconsumed = 0; ///< of the items that were handed out
};

} // namespace gr::unipolar
