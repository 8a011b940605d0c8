// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/coding.h"

namespace gr::unipolar::modem {

/// Chooses each band's power and bits, and the code, that carry the most bits.
///
/// `noise` is the variance that a subcarrier of unit energy would have in each bin from 0
/// to N/2. Clipping adds `distortion` times each subcarrier's own energy. Returns nothing
/// if the noise and the distortion leave too little for any code.
///
/// The power is found by water filling. One code then spans all subcarriers, so its
/// strong bits make up for its weak ones, and only the sum of their information counts.
/// Bands are raised to denser constellations, the cheapest first, for as long as that sum
/// covers the message.
std::optional<Coding> load(const dsp::Geometry& geometry, const std::vector<float>& noise,
                           float distortion);

} // namespace gr::unipolar::modem
