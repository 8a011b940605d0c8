// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

/// Follows a gain that changes during a burst, from noisy readings of the gain.
namespace gr::unipolar::dsp {

struct GainReading {
    float chip; ///< the centre of the chips that the reading was made from
    float gain, variance;
};
/// Readings are in the order of their chips.
using GainReadings = std::vector<GainReading>;

/// True if the readings differ by more than their variances explain.
bool is_changing(const GainReadings& readings);

/// The gain of each chip from 0 to `count`, which is always above zero.
///
/// The smoother is local quadratic regression. Its width is the one that best predicts
/// each reading from the other readings, so the width adapts to the speed of the fading.
std::vector<float> smoothed_gains(const GainReadings& readings, int count);

/// Blind tracking, for symbols of unknown content but steady power. It divides `chips` by
/// their gain relative to the gain at their start. The chips are left alone if their
/// power is steady, or if their power jumps, as it does where the sender changed it.
void level_symbols(float* chips, int count, int symbol_len, float noise_variance);

} // namespace gr::unipolar::dsp
