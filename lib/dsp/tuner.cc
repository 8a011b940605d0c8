// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/tuner.h"

#include "base/checks.h"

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

Resampler resampler_for(double rate_hz, double chip_rate_hz, int sps)
{
    const double ratio = rate_hz / chip_rate_hz;
    require(chip_rate_hz > 0 && ratio >= Tuner::min_ratio && ratio <= Tuner::max_ratio,
            "the sample rate must be from ", Tuner::min_ratio, " to ", Tuner::max_ratio,
            " times the chip rate, not ", ratio, " times");
    return {ratio / sps,
            Interpolator(std::min(0.5, cutoff / ratio), std::ceil(reach_chips * ratio))};
}

} // namespace

Tuner::Tuner(double rate_hz, double chip_rate_hz, double offset_hz, int sps)
    : d_resampler(resampler_for(rate_hz, chip_rate_hz, sps)),
      d_cycles_per_sample(-in_range("offset", offset_hz, -rate_hz / 2, rate_hz / 2) /
                          rate_hz)
{
}

const std::vector<Complex>& Tuner::push(const Complex* samples, int count)
{
    SampleQueue& input = d_resampler.input();
    d_output.resize(d_resampler.owed() +
                    d_resampler.outputs_for(d_dc_remover.held() + count) + 1);
    std::size_t made = 0;
    for (int start = 0; start < count; start += cached_run) {
        const int run = std::min(cached_run, count - start);
        const std::size_t mixed = input.size();
        if (std::abs(d_cycles_per_sample) > min_dc_distance)
            d_dc_remover.push(samples + start, run, input);
        else
            input.append(samples + start, run);
        mix_from(mixed);
        made += d_resampler.resample(d_output.data() + made, false);
    }
    d_output.resize(made);
    return d_output;
}

const std::vector<Complex>& Tuner::flush()
{
    const std::size_t mixed = d_resampler.input().size();
    d_dc_remover.flush(d_resampler.input());
    mix_from(mixed);
    return d_resampler.flush();
}

void Tuner::mix_from(std::size_t first)
{
    SampleQueue& input = d_resampler.input();
    if (d_cycles_per_sample != 0)
        d_cycles = mix(input.data() + first, input.size() - first, d_cycles,
                       d_cycles_per_sample);
}

} // namespace gr::unipolar::dsp
