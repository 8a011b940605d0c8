// SPDX-License-Identifier: GPL-3.0-or-later
// The types in <gnuradio/unipolar/settings.h>, which the build makes.
#pragma once

#include <gnuradio/unipolar/api.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace gr::unipolar {

/// A user's combiner. It turns `count` pairs of equalised chips into as many bipolar
/// values. A packet for which the combiner throws is lost, and the error is logged.
using pair_function = std::function<void(const float* first, const float* second,
                                         int count, float noise_variance, float* values)>;

namespace dsp {
/// Only the Python bindings make one, from a modem.Scheme.
class OwnScheme;
} // namespace dsp
using own_scheme = std::shared_ptr<const dsp::OwnScheme>;

using number_or_word = std::variant<double, std::string>;
using word_or_function = std::variant<std::string, pair_function>;
using word_or_scheme = std::variant<std::string, own_scheme>;

} // namespace gr::unipolar
