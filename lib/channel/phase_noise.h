// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <gnuradio/random.h>

#include <algorithm>

namespace gr::unipolar::dsp {

/// A poor oscillator. Its phase is a random walk, which gives a Lorentzian line: over the
/// time t, the phase changes with a variance of 2 pi linewidth t. The oscillator's
/// frequency also drifts, to and fro within a twentieth of the sample rate.
///
/// Any unit of time will do. The result does not depend on how the stream is cut.
class PhaseNoise
{
public:
    /// `drift` is the change of frequency in one unit of time.
    PhaseNoise(double linewidth, double drift, std::uint64_t seed)
        : d_linewidth(linewidth), d_drift(drift),
          d_random(seed | 1) // a seed of 0 would be taken from the time of day
    {
    }

    void set_linewidth(double linewidth) { d_linewidth = linewidth; }

    void apply(Complex* samples, int count, double rate)
    {
        if (d_linewidth == 0 && d_drift == 0)
            return;
        const double variance = 2 * M_PI * d_linewidth / rate;
        const int hold =
            d_drift != 0 ? 1
                         : std::clamp(max_step_rad * max_step_rad / variance, 1.0, 32.0);
        const double step_rad = std::sqrt(variance * hold);
        for (int k = 0; k < count; ++k, --d_held_samples) {
            if (d_held_samples == 0) {
                d_held_samples = hold;
                d_cycles_per_sample += d_drift / (rate * rate);
                if (std::abs(d_cycles_per_sample) > max_cycles_per_sample)
                    d_drift = std::copysign(d_drift, -d_cycles_per_sample);
                d_phase += step_rad * d_random.gasdev() + 2 * M_PI * d_cycles_per_sample;
                d_phase -= 2 * M_PI * std::round(d_phase / (2 * M_PI));
                d_turn = std::polar<float>(1, d_phase);
            }
            samples[k] *= d_turn;
        }
    }

private:
    /// To save time, the phase is held while it would move by less than this, RMS.
    static constexpr double max_step_rad = 0.01;
    static constexpr double max_cycles_per_sample = 0.05;

    double d_linewidth, d_drift;
    gr::random d_random;
    double d_phase = 0, d_cycles_per_sample = 0;
    Complex d_turn = 1;
    int d_held_samples = 0;
};

} // namespace gr::unipolar::dsp
