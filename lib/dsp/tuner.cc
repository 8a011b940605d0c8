// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/tuner.h"

#include "base/checks.h"
#include "base/vector.h"

#include <algorithm>
#include <cmath>

namespace gr::unipolar::dsp {
namespace {

/// In chip rates: flat to 0.725, which is the signal and its carrier offset, and 70 dB
/// down from 0.95.
constexpr double cutoff = 0.84, reach_chips = 10;

/// The DC is measured in runs of run_len samples, and memory_runs of them are remembered.
/// The first opening_runs are corrected together, so that they can outvote a wild run.
constexpr std::size_t run_len = 1024, memory_runs = 64, opening_runs = 5;
/// A carrier that turns less than once in a run cannot be told from DC. This distance is
/// in cycles per sample.
constexpr double min_dc_distance = 1e-3;

Resampler resampler_for(double rate_hz, double chip_rate_hz, int sps)
{
    const double ratio = rate_hz / chip_rate_hz;
    require(chip_rate_hz > 0 && ratio >= Tuner::min_ratio && ratio <= Tuner::max_ratio,
            "the sample rate must be from ", Tuner::min_ratio, " to ", Tuner::max_ratio,
            " times the chip rate, not ", ratio, " times");
    return {ratio / sps,
            Interpolator(std::min(0.5, cutoff / ratio), std::ceil(reach_chips * ratio))};
}

/// The median of the real parts if `part` is 0, and of the imaginary parts if it is 1.
float median(const std::deque<Complex>& values, int part)
{
    float parts[memory_runs] = {};
    std::transform(values.begin(), values.end(), parts,
                   [=](Complex value) { return as_floats(&value)[part]; });
    std::nth_element(parts, parts + values.size() / 2, parts + values.size());
    return parts[values.size() / 2];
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
    d_output.clear();
    // A run at a time stays in the cache from one stage to the next.
    for (int start = 0; start < count; start += run_len) {
        d_held.insert(d_held.end(), samples + start,
                      samples + std::min<std::size_t>(start + run_len, count));
        take_runs(false);
    }
    return d_output;
}

const std::vector<Complex>& Tuner::flush()
{
    d_output.clear();
    take_runs(true);
    const std::vector<Complex>& rest = d_resampler.flush();
    d_output.insert(d_output.end(), rest.begin(), rest.end());
    return d_output;
}

/// Tunes the held samples, except for those that must wait for their DC to be measured.
void Tuner::take_runs(bool has_ended)
{
    const bool has_dc = std::abs(d_cycles_per_sample) > min_dc_distance;
    const auto wanted = [&] {
        return d_means.empty() ? opening_runs * run_len : run_len;
    };
    while (d_held.size() >= (has_ended || !has_dc ? 1 : wanted())) {
        Complex* samples = d_held.data();
        const std::size_t count = std::min(wanted(), d_held.size());
        for (std::size_t start = 0; has_dc && start < count; start += run_len)
            if (const Complex level =
                    mean(samples + start, std::min(run_len, count - start));
                std::isfinite(std::norm(level)))
                d_means.push_back(level);
        if (d_means.size() > memory_runs)
            d_means.pop_front();
        if (has_dc)
            subtract(samples, count, {median(d_means, 0), median(d_means, 1)}, samples);
        if (d_cycles_per_sample != 0)
            d_cycles = mix(samples, count, d_cycles, d_cycles_per_sample);
        const std::vector<Complex>& made = d_resampler.push(samples, count);
        d_output.insert(d_output.end(), made.begin(), made.end());
        d_held.erase(d_held.begin(), d_held.begin() + count);
    }
}

} // namespace gr::unipolar::dsp
