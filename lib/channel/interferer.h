// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"
#include "base/vector.h"
#include "channel/gaussian_noise.h"
#include "dsp/interpolator.h"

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
    Interferer(Kind kind, double frequency, int sps, std::uint64_t seed)
        : d_kind(kind), d_cycles_per_sample(frequency / sps), d_sps(sps), d_random(seed),
          d_noise(~seed)
    {
    }

    void add(Complex* samples, int count, float amplitude)
    {
        while (d_kind != Kind::none && count > 0) {
            if (d_samples_left == 0)
                start_bit();
            const int run = std::min(count, d_samples_left);
            if (d_kind == Kind::pulses) {
                d_noise.add(samples, run, d_level * amplitude);
            } else if (d_level != 0) {
                d_run.assign(run, d_level);
                mix(d_run.data(), run, d_cycles, d_cycles_per_sample + d_deviation);
                weighted_sum(as_floats(samples), 1, as_floats(d_run.data()), amplitude,
                             2 * run, as_floats(samples));
            }
            d_cycles += run * (d_cycles_per_sample + d_deviation);
            d_cycles -= std::floor(d_cycles);
            samples += run;
            count -= run;
            d_samples_left -= run;
        }
    }

private:
    static constexpr int bit_chips = 20, bits_between_pulses = 200;
    static constexpr int min_message_bits = 100, max_message_bits = 700;
    static constexpr double fsk_deviation = 0.025;

    void start_bit()
    {
        if (d_message_bits_left-- == 0) {
            d_on_air = !d_on_air;
            d_message_bits_left =
                min_message_bits + d_random() % (max_message_bits - min_message_bits);
        }
        const bool bit = d_random() >> 15 & 1;
        d_samples_left = bit_chips * d_sps;
        d_deviation = d_kind == Kind::fsk ? (bit ? 1 : -1) * fsk_deviation / d_sps : 0;
        if (d_kind == Kind::pulses)
            d_level = ++d_bits % bits_between_pulses == 0;
        else
            d_level = d_kind == Kind::tone
                          ? 1
                          : d_on_air * (d_kind == Kind::ook ? bit * M_SQRT2 : 1);
    }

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
