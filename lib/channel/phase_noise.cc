// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/phase_noise.h"

#include <algorithm>

namespace gr::unipolar::dsp {
namespace {

/// To save time, the phase is held while it would move by less than this, RMS.
constexpr double max_step_rad = 0.01;
constexpr double max_cycles_per_sample = 0.05;

} // namespace

// gr::random takes a seed of 0 from the time of day, so the lowest bit is set.
PhaseNoise::PhaseNoise(double linewidth, double drift, std::uint64_t seed)
    : d_linewidth(linewidth), d_drift(drift), d_random(seed | 1)
{
}

void PhaseNoise::apply(Complex* samples, int count, double rate)
{
    if (d_linewidth == 0 && d_drift == 0)
        return;
    const double variance = 2 * M_PI * d_linewidth / rate;
    const int hold =
        d_drift != 0 ? 1 : std::clamp(max_step_rad * max_step_rad / variance, 1.0, 32.0);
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

} // namespace gr::unipolar::dsp
