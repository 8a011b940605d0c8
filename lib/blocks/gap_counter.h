// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>

#include <cmath>
#include <optional>
#include <utility>

namespace gr::unipolar {

/// Counts a USRP Source's overflows from its tags, since its messages are throttled.
/// A retune brings fresh tags too, but no jump in time.
class GapCounter
{
public:
    void restart() { d_last.reset(); }

    /// True if samples are missing before this tag.
    bool is_gap(const tag_t& tag)
    {
        if (pmt::eq(tag.key, d_rate_key) && pmt::is_real(tag.value))
            d_rate = pmt::to_double(tag.value);
        if (!pmt::eq(tag.key, d_time_key) || !is_time(tag.value))
            return false;
        const Stamp stamp{tag.offset, pmt::to_uint64(pmt::tuple_ref(tag.value, 0)),
                          pmt::to_double(pmt::tuple_ref(tag.value, 1))};
        const auto last = std::exchange(d_last, stamp);
        if (!last)
            return false;
        const double seconds = static_cast<std::int64_t>(stamp.seconds - last->seconds) +
                               stamp.fraction - last->fraction;
        return std::abs(seconds * d_rate - (stamp.offset - last->offset)) > 0.5;
    }

private:
    struct Stamp {
        std::uint64_t offset, seconds;
        double fraction;
    };

    static bool is_time(const pmt::pmt_t& value)
    {
        return pmt::is_tuple(value) && pmt::length(value) == 2 &&
               pmt::is_uint64(pmt::tuple_ref(value, 0)) &&
               pmt::is_real(pmt::tuple_ref(value, 1));
    }

    const pmt::pmt_t d_time_key = pmt::mp("rx_time"), d_rate_key = pmt::mp("rx_rate");
    double d_rate = 0;
    std::optional<Stamp> d_last;
};

} // namespace gr::unipolar
