// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/tuner.h"

#include "base/options.h"

#include <algorithm>
#include <cmath>

namespace gr::unipolar::dsp {
namespace {

/// In chip rates: flat to 0.725, which is the signal and its carrier offset, and 70 dB
/// down from 0.95.
constexpr double cutoff = 0.84, reach_chips = 10;

/// A carrier that turns less than a few times within DcRemover's memory cannot be told
/// from DC. This is in cycles per sample.
constexpr double min_dc_distance = 1e-3;

/// This many samples stay in the cache from one stage to the next.
constexpr int cached_run = 2048;

double samples_per_chip(double rate_hz, double chip_rate_hz)
{
    const double ratio = rate_hz / chip_rate_hz;
    require(chip_rate_hz > 0 && ratio >= Tuner::min_ratio && ratio <= Tuner::max_ratio,
            "the sample rate must be from ", Tuner::min_ratio, " to ", Tuner::max_ratio,
            " times the chip rate, not ", ratio, " times");
    return ratio;
}

} // namespace

Tuner::Tuner(double rate_hz, double chip_rate_hz, double offset_hz, int sps)
    : d_step(samples_per_chip(rate_hz, chip_rate_hz) / sps),
      d_cycles_per_sample(-in_range("offset", offset_hz, -rate_hz / 2, rate_hz / 2) /
                          rate_hz),
      d_filter(std::min(0.5, cutoff / (d_step * sps)),
               std::ceil(reach_chips * d_step * sps)),
      d_position(d_filter.reach()), d_pending(d_filter.reach())
{
}

const std::vector<Complex>& Tuner::push(const Complex* samples, int count)
{
    make_room(count);
    std::size_t made = 0;
    for (int start = 0; start < count; start += cached_run) {
        const int run = std::min(cached_run, count - start);
        const std::size_t mixed = d_pending.size();
        if (std::abs(d_cycles_per_sample) > min_dc_distance)
            d_dc_remover.push(samples + start, run, d_pending);
        else
            d_pending.append(samples + start, run);
        mix_from(mixed);
        made += resample(d_output.data() + made);
    }
    d_output.resize(made);
    return d_output;
}

const std::vector<Complex>& Tuner::flush()
{
    const int silence = d_filter.reach() + 2;
    make_room(silence);
    const std::size_t mixed = d_pending.size();
    d_dc_remover.flush(d_pending);
    mix_from(mixed);
    std::fill_n(d_pending.extend(silence), silence, 0);
    d_output.resize(resample(d_output.data()));
    return d_output;
}

/// Makes d_output long enough for all that `count` more samples can give.
void Tuner::make_room(int count)
{
    d_output.resize((d_dc_remover.held() + d_pending.size() + count) / d_step + 1);
}

void Tuner::mix_from(std::size_t first)
{
    const int count = d_pending.size() - first;
    if (d_cycles_per_sample != 0)
        mix(d_pending.data() + first, count, d_cycles, d_cycles_per_sample);
    d_cycles = std::fmod(d_cycles + count * d_cycles_per_sample, 1);
}

int Tuner::resample(Complex* out)
{
    const double room = d_pending.size() - (d_filter.reach() + 2.0) - d_position;
    const int count = room > 0 ? static_cast<int>(std::ceil(room / d_step)) : 0;
    d_filter.resample(d_pending.data(), d_position, d_step, count, out, d_outputs);
    d_outputs += count;
    d_position += count * d_step;
    const auto used = static_cast<std::ptrdiff_t>(d_position) - d_filter.reach();
    d_pending.drop_oldest(used);
    d_position -= used;
    return count;
}

} // namespace gr::unipolar::dsp
