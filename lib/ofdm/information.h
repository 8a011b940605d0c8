// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"

namespace gr::unipolar::dsp {

/// What the demapper's LLRs tell about one point's bits, in bits, when the point has unit
/// energy and complex Gaussian noise of the variance `noise`. No code can carry more.
float bit_information(Modulation modulation, float noise);

} // namespace gr::unipolar::dsp
