// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <cmath>
#include <optional>

/// The forms of the tags that gr-uhd's blocks write and read.
namespace gr::unipolar {

inline std::optional<double> as_number(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return pmt::to_uint64(value);
    if (pmt::is_integer(value) || pmt::is_real(value))
        return pmt::to_double(value);
    return {};
}

/// A time is whole seconds and their fraction. This also takes a plain number of seconds.
/// Returns null for anything else.
inline pmt::pmt_t as_time(const pmt::pmt_t& value)
{
    const bool is_split = pmt::is_tuple(value) && pmt::length(value) >= 2;
    const double seconds =
        as_number(is_split ? pmt::tuple_ref(value, 0) : value).value_or(-1);
    const double fraction =
        is_split ? as_number(pmt::tuple_ref(value, 1)).value_or(NAN) : 0;
    if (!(seconds >= 0 && seconds + std::abs(fraction) < 1e15))
        return {};
    return pmt::make_tuple(pmt::from_uint64(seconds),
                           pmt::from_double(std::fmod(seconds, 1) + fraction));
}

inline long double seconds_of(const pmt::pmt_t& time)
{
    return pmt::to_uint64(pmt::tuple_ref(time, 0)) +
           static_cast<long double>(pmt::to_double(pmt::tuple_ref(time, 1)));
}

} // namespace gr::unipolar
