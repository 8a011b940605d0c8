// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/geometry.h"
#include "fec/code.h"

#include <optional>
#include <variant>

namespace gr::unipolar::modem {

/// Without peak control, samples are clipped this many sigma_x above the bias. That is
/// one sample in three million, which does not widen the spectrum.
constexpr double plain_headroom = 5;

/// A number of sigma_x, or "auto", as the user gave it.
using HeadroomSetting = std::variant<double, std::string>;

/// Returns nothing for "auto", and throws if the setting is out of range.
std::optional<double> parse_headroom(const HeadroomSetting& setting);

/// The headroom for "auto". Less headroom always gives more power, so this is the least
/// at which a receiver that does not recover peaks, such as that of release 1.0, still
/// decodes.
///
/// A symbol must survive the mean distortion E[(|x| - c)+^2] of a Gaussian signal,
/// together with that of one rare peak spread over the symbol's values.
double best_headroom(const dsp::Geometry& geometry, dsp::Modulation modulation,
                     const fec::Code& code);

} // namespace gr::unipolar::modem
