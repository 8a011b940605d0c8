// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/checks.h"
#include "base/simd.h"

#include <boost/core/demangle.hpp>
#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

#include <atomic>

namespace gr::unipolar {

using dsp::Complex;

/// The buffers that our blocks ask for. Waking a thread costs about as much as working
/// through 4000 items, which is all that a default buffer hands over at a time.
constexpr long buffer_items = 1 << 16;

/// Makes a block, which gets the name of its public interface. Only the most derived
/// class may construct gr::block, which is a virtual base, so this function derives that
/// class. The block's own bases add its streams.
template <typename Block, typename... Arguments>
typename Block::sptr make_block(Arguments&&... arguments)
{
    struct Whole : Block {
        Whole(const std::string& name, io_signature::sptr none, Arguments&&... arguments)
            : gr::block(name, none, none), Block(std::forward<Arguments>(arguments)...)
        {
        }
        /// GNU Radio notes the size of the buffer that it gave as a maximum. At the next
        /// start it would then ignore our minimum, with a warning.
        bool stop() override
        {
            if (this->max_output_buffer(0) >= buffer_items)
                this->set_max_output_buffer(0, -1);
            return Block::stop();
        }
    };
    const std::string type =
        boost::core::demangle(typeid(typename Block::sptr::element_type).name());
    return gnuradio::make_block_sptr<Whole>(type.substr(type.rfind(':') + 1),
                                            io_signature::make(0, 0, 0),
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

/// A dictionary's value for `key`, or PMT_NIL.
inline pmt::pmt_t item(const pmt::pmt_t& dictionary, const char* key)
{
    return pmt::dict_ref(dictionary, pmt::mp(key), pmt::PMT_NIL);
}

template <typename Value>
using Items = std::initializer_list<std::pair<const char*, Value>>;

/// Adds items whose keys are new. pmt::dict_add() would search for each of them, and
/// copy.
inline pmt::pmt_t with_items(pmt::pmt_t dictionary, Items<pmt::pmt_t> items)
{
    for (const auto& [key, value] : items)
        dictionary = pmt::acons(pmt::mp(key), value, dictionary);
    return dictionary;
}

/// Adds measurements. A measurement that could not be made is NaN, and gets no key.
inline pmt::pmt_t with_measured(pmt::pmt_t dictionary, Items<double> measurements)
{
    for (const auto& [key, value] : measurements)
        if (std::isfinite(value))
            dictionary = pmt::acons(pmt::mp(key), pmt::from_double(value), dictionary);
    return dictionary;
}

/// Marks the first item of a frame. Blocks that count positions start again there.
inline pmt::pmt_t frame_key() { return pmt::mp("frame_start"); }
/// Marks the first item of a packet in the open chain. chain_tags.h has the value.
inline pmt::pmt_t burst_key() { return pmt::mp("unipolar_burst"); }

inline bool has_key(const tag_t& tag, const char* key) { return tag.key == pmt::mp(key); }
/// The end of a burst belongs on the last item that the tagged item becomes.
inline bool ends_burst(const tag_t& tag) { return has_key(tag, "tx_eob"); }

} // namespace gr::unipolar
