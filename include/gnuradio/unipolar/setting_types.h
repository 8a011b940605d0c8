// SPDX-License-Identifier: GPL-3.0-or-later
// The types in <gnuradio/unipolar/settings.h>, which the build makes.
#pragma once

#include <gnuradio/unipolar/api.h>

#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace gr::unipolar {

/// A user's combiner. It turns `count` pairs of equalised chips into as many bipolar
/// values, and is called with none when the flowgraph starts. A packet for which it
/// throws is lost, and the error is logged.
using pair_function = std::function<void(const float* first, const float* second,
                                         int count, float noise_variance, float* values)>;

using number_or_word = std::variant<double, std::string>;
using word_or_function = std::variant<std::string, pair_function>;

} // namespace gr::unipolar
