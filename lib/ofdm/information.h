// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"

namespace gr::unipolar::dsp {

/// What the demapper's LLRs tell about one point's bits, in bits, when the point has unit
/// energy and complex Gaussian noise of the variance `noise`. No code can carry more.
float bit_information(Modulation modulation, float noise);
/// Its sum over `count` points, each with its own `noise` times `scale`.
float bit_information(Modulation modulation, const float* noise, int count, float scale);

} // namespace gr::unipolar::dsp
