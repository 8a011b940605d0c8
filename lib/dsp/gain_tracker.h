// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::unipolar::dsp {

/// Follows a gain that changes during a burst, from noisy readings of it.
///
/// The smoother is local quadratic regression. Its width is the one that best predicts
/// each reading from the others, so it adapts to the speed of the fading.
class GainTracker
{
public:
    struct Reading {
        float chip; ///< the centre of the chips that it was made from
        float gain;
        float variance;
    };

    /// `readings` are in the order of their chips.
    explicit GainTracker(std::vector<Reading> readings);

    /// True if the readings differ by more than their variances explain.
    bool is_changing() const;

    /// Writes the gain of each chip from 0 to `count`. It is always above zero.
    void gains(int count, float* out) const;

private:
    /// The smoothed gain at `chip`, without the reading `left_out`.
    float smoothed(float chip, float width_chips, int left_out = -1) const;
    float best_width_chips() const;

    std::vector<Reading> d_readings;
    float d_spacing_chips;
};

/// Blind tracking, for symbols of unknown content but steady power. It divides `chips` by
/// their gain relative to that at their start. They are left alone if their power is
/// steady, or if it jumps, as it does where the sender changed it.
void level_symbols(float* chips, int count, int symbol_len, float noise_variance);

} // namespace gr::unipolar::dsp
