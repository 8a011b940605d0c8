// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/tuner.h"

#include "dsp/options.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::unipolar::dsp {
namespace {

/// In chip rates: flat to 0.725, which is the signal and its carrier offset, and 70 dB
/// down from 0.95.
constexpr double cutoff = 0.84, reach_chips = 10;

/// DC is the median of the means of dc_memory runs, which outliers cannot move. A
/// carrier that turns less than a few times within that cannot be told from it.
constexpr int dc_run = 1024, dc_memory = 64;
constexpr double min_dc_distance = 1e-3;

Complex median(const std::deque<Complex>& values)
{
    float parts[2][dc_memory] = {};
    for (std::size_t k = 0; k < values.size(); ++k) {
        parts[0][k] = values[k].real();
        parts[1][k] = values[k].imag();
    }
    const std::size_t middle = values.size() / 2;
    for (float* part : parts)
        std::nth_element(part, part + middle, part + values.size());
    return {parts[0][middle], parts[1][middle]};
}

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

void Tuner::remove_dc(Complex* samples, int count)
{
    for (int start = 0; start < count; start += dc_run) {
        const int run = std::min(dc_run, count - start);
        Complex* first = samples + start;
        const Complex mean = std::accumulate(first, first + run, Complex()) / float(run);
        if (std::isfinite(std::norm(mean))) {
            d_means.push_back(mean);
            if (d_means.size() > dc_memory)
                d_means.pop_front();
        }
        const Complex dc = median(d_means);
        for (int k = 0; k < run; ++k)
            first[k] -= dc;
    }
}

const std::vector<Complex>& Tuner::push(const Complex* samples, int count)
{
    d_pending.insert(d_pending.end(), samples, samples + count);
    Complex* fresh = d_pending.data() + d_pending.size() - count;
    if (std::abs(d_cycles_per_sample) > min_dc_distance)
        remove_dc(fresh, count);
    mix(fresh, count, d_cycles, d_cycles_per_sample);
    d_cycles = std::fmod(d_cycles + count * d_cycles_per_sample, 1);
    return resample();
}

const std::vector<Complex>& Tuner::flush()
{
    d_pending.resize(d_pending.size() + d_filter.reach() + 2);
    return resample();
}

const std::vector<Complex>& Tuner::resample()
{
    const double room = d_pending.size() - (d_filter.reach() + 2.0) - d_position;
    d_output.resize(room > 0 ? static_cast<std::size_t>(std::ceil(room / d_step)) : 0);
    d_filter.resample(d_pending.data(), d_position, d_step, d_output.size(),
                      d_output.data());
    d_position += d_output.size() * d_step;
    const auto used = static_cast<std::ptrdiff_t>(d_position) - d_filter.reach();
    d_pending.erase(d_pending.begin(), d_pending.begin() + used);
    d_position -= used;
    return d_output;
}

} // namespace gr::unipolar::dsp
