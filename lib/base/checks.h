// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sstream>
#include <stdexcept>

namespace gr::unipolar::dsp {

/// Throws std::invalid_argument, which Python sees as ValueError, unless `holds`.
template <typename... Words>
void require(bool holds, const Words&... words)
{
    if (holds)
        return;
    std::ostringstream message;
    message.precision(10);
    (message << ... << words);
    throw std::invalid_argument(message.str());
}

template <typename Number>
Number in_range(const char* name, Number value, double low, double high)
{
    require(value >= low && value <= high, name, " must be from ", low, " to ", high,
            ", not ", value);
    return value;
}

} // namespace gr::unipolar::dsp
