// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"
#include "channel/gaussian_noise.h"

#include <random>

namespace gr::unipolar::dsp {

/// A simulated neighbour, which has unit power while it is on the air.
///
/// The keyed kinds are remote controls, 0.1 chip rates wide, whose messages come and go.
/// The pulses are noise, for 20 chips in every 4000.
class Interferer
{
public:
    enum class Kind { none, tone, ook, fsk, pulses };
    static inline const Choices<Kind> kinds{"interferer",
                                            {"none", "tone", "ook", "fsk", "pulses"}};

    /// `frequency` is in chip rates.
    Interferer(Kind kind, double frequency, int sps, std::uint64_t seed);

    void add(Complex* samples, int count, float amplitude);

private:
    void start_bit();

    Kind d_kind;
    double d_cycles_per_sample;
    int d_sps;
    std::minstd_rand d_random;
    GaussianNoise d_noise;
    std::int64_t d_bits = 0;
    int d_samples_left = 0, d_message_bits_left = 0;
    bool d_on_air = false;
    float d_level = 0;
    double d_cycles = 0, d_deviation = 0;
    std::vector<Complex> d_run;
};

} // namespace gr::unipolar::dsp
