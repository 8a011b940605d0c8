// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

#include <atomic>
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

/// Makes a block. Only the most derived class may construct gr::block, which is a virtual
/// base, so this function derives that class. The block's own bases add its streams.
template <typename Block, typename... Arguments>
std::shared_ptr<Block> make_block(const char* name, Arguments&&... arguments)
{
    struct Named : Block {
        Named(const char* name, io_signature::sptr none, Arguments&&... arguments)
            : gr::block(name, none, none), Block(std::forward<Arguments>(arguments)...)
        {
        }
    };
    return gnuradio::make_block_sptr<Named>(name, io_signature::make(0, 0, 0),
                                            std::forward<Arguments>(arguments)...);
}

/// The logger's own formatting takes four seconds to compile in each file that uses it.
template <typename... Words>
void warn(const gr::logger_ptr& logger, const Words&... words)
{
    std::ostringstream message;
    (message << ... << words);
    GR_LOG_WARN(logger, message.str());
}

/// Every fault is counted, but a flood of faults must not flood the log as well.
inline bool is_logged(std::uint64_t count)
{
    return count <= 16 || (count & (count - 1)) == 0;
}

/// Marks the first item of a frame. Blocks that count positions start again there.
inline pmt::pmt_t frame_key() { return pmt::mp("frame_start"); }
/// Marks the first item of a packet in the open chain. burst_tag.h has the value.
inline pmt::pmt_t burst_key() { return pmt::mp("unipolar_burst"); }

/// The end of a burst belongs on the last item that the tagged item becomes.
inline bool ends_burst(const tag_t& tag) { return tag.key == pmt::mp("tx_eob"); }

} // namespace gr::unipolar
