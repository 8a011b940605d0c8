// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/tuner.h"

#include "base/checks.h"
#include "base/vector.h"

#include <utility>

namespace gr::unipolar::dsp {
namespace {

/// In chip rates: flat to 0.725, which is the signal and its carrier offset, and 70 dB
/// down from 0.95.
constexpr double cutoff = 0.84, reach_chips = 10;
constexpr double min_ratio = 1.35, max_ratio = 10000;

constexpr int run_len = 1024, memory_runs = 64, opening_runs = 5;
/// A carrier that turns less than a few times within memory_runs cannot be told from DC.
/// This is in cycles per sample.
constexpr double min_dc_distance = 1e-3;

Resampler resampler_for(double rate_hz, double chip_rate_hz, int sps)
{
    const double ratio = rate_hz / chip_rate_hz;
    require(chip_rate_hz > 0 && ratio >= min_ratio && ratio <= max_ratio,
            "the sample rate must be from ", min_ratio, " to ", max_ratio,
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
    const bool removes_dc = std::abs(d_cycles_per_sample) > min_dc_distance;
    for (int taken = 0; count > 0; samples += taken, count -= taken) {
        taken = std::min<int>(count, run_len - d_inputs % run_len);
        if (removes_dc && d_inputs < opening_runs * run_len) {
            d_opening.insert(d_opening.end(), samples, samples + taken);
        } else {
            tune(d_opening.data(), d_opening.size());
            d_opening.clear();
            tune(samples, taken);
        }
        if (removes_dc)
            d_run_sum += sum(samples, taken);
        if ((d_inputs += taken) % run_len == 0)
            end_run();
    }
    return d_resampler.pull();
}

const std::vector<Complex>& Tuner::flush()
{
    if (d_inputs % run_len > 0)
        end_run();
    tune(d_opening.data(), d_opening.size());
    d_opening.clear();
    return d_resampler.flush();
}

void Tuner::end_run()
{
    const std::int64_t run = (d_inputs - 1) / run_len;
    const auto median_with = [run](float value, Means& means) {
        const auto is_old = [run](auto mean) { return mean.second <= run - memory_runs; };
        means.erase(std::remove_if(means.begin(), means.end(), is_old), means.end());
        const std::pair newest(value, run);
        means.insert(std::lower_bound(means.begin(), means.end(), newest), newest);
        return means[means.size() / 2].first;
    };
    const Complex average = std::exchange(d_run_sum, 0) / float(d_inputs - run * run_len);
    if (std::isfinite(std::norm(average)))
        d_dc = {median_with(average.real(), d_real_means),
                median_with(average.imag(), d_imaginary_means)};
}

void Tuner::tune(const Complex* samples, int count)
{
    Complex* tuned = d_resampler.extend(count);
    subtract(samples, count, d_dc, tuned);
    if (d_cycles_per_sample != 0 && count > 0)
        d_cycles = mix(tuned, count, d_cycles, d_cycles_per_sample);
}

} // namespace gr::unipolar::dsp
