// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"

namespace gr::unipolar::dsp {

/// What the demapper's LLRs tell about the bits of `count` points, in bits. No code can
/// carry more. Each point has unit energy, and complex Gaussian noise whose variance is
/// its own `noise` times `scale`.
float bit_information(Modulation modulation, const float* noise, int count, float scale);

} // namespace gr::unipolar::dsp
