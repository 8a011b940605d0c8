// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"

#include <vector>

namespace gr::unipolar::dsp {

/// The pulse blanker and the interference filter work in hops of this length.
constexpr int hop_chips = 128;

/// Blanks pulses of noise that are far stronger than the signal around them, in place.
/// Returns the spans of samples that were blanked.
///
/// The power is measured in cells of four chips. A hop's typical power is the geometric
/// mean of its cells, which a short pulse hardly moves. Each cell is compared with the
/// louder of the two hops beside the cell's own hop, so the start of a burst is no pulse.
/// At baseband, power is measured about the hop's mean, which also fills the blanks.
std::vector<Span> blank_pulses(Complex* samples, int hops, int sps, bool baseband);

} // namespace gr::unipolar::dsp
