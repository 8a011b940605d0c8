// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/geometry.h"

#include <vector>

/// The noise filters need to know where zero is. AC coupling, ambient light and mains
/// flicker all move it during a packet.
namespace gr::unipolar::dsp {

/// Removes the baseline's slope and curvature from each block, as the means of the
/// neighbouring blocks show them.
/// `starts` are the blocks' places in `chips`. A steady baseline is left alone, since the
/// data's own ripple would then be all that there is to measure.
void level_blocks(const Geometry& geometry, const std::vector<int>& starts, float sigma_x,
                  float* chips);

/// Finds zero in one equalised symbol. Each block's mean should be half the mean of |x|,
/// and the differences within the pairs give |x| wherever zero lies.
void restore_zero(const Geometry& geometry, float noise_variance, float* chips);

} // namespace gr::unipolar::dsp
