// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/interferer.h"

#include "base/vector.h"
#include "dsp/interpolator.h"

namespace gr::unipolar::dsp {
namespace {

constexpr int bit_chips = 20, bits_between_pulses = 200;
constexpr int min_message_bits = 100, max_message_bits = 700;
constexpr double fsk_deviation = 0.025;

} // namespace

Interferer::Interferer(Kind kind, double frequency, int sps, std::uint64_t seed)
    : d_kind(kind), d_cycles_per_sample(frequency / sps), d_sps(sps), d_random(seed),
      d_noise(~seed)
{
}

void Interferer::start_bit()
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

void Interferer::add(Complex* samples, int count, float amplitude)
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

} // namespace gr::unipolar::dsp
