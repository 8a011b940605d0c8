// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/resampler.h"

#include "base/options.h"

#include <cmath>

namespace gr::unipolar::dsp {
namespace {

/// In samples at the lower rate.
constexpr double reach = 12;

} // namespace

Resampler::Resampler(double in_rate_hz, double out_rate_hz)
    : d_step(in_range("the ratio of the rates", in_rate_hz / out_rate_hz, 1e-4, 1e4)),
      d_filter(0.5 / std::max(1.0, d_step), std::ceil(reach * std::max(1.0, d_step))),
      d_pending(d_filter.reach())
{
}

std::int64_t Resampler::outputs_for(std::int64_t inputs) const
{
    return std::ceil(inputs / d_step);
}

const std::vector<Complex>& Resampler::push(const Complex* samples, int count)
{
    d_pending.append(samples, count);
    d_inputs += count;
    resample_before(d_inputs - d_filter.reach() - 2);
    return d_output;
}

const std::vector<Complex>& Resampler::flush()
{
    const int silence = d_filter.reach() + 2;
    std::fill_n(d_pending.extend(silence), silence, 0);
    resample_before(d_inputs);
    d_pending = SampleQueue(d_filter.reach());
    d_inputs = d_outputs = d_dropped = 0;
    return d_output;
}

/// d_pending starts reach() samples before input number d_dropped.
void Resampler::resample_before(std::int64_t input)
{
    d_output.resize(std::max<std::int64_t>(0, outputs_for(input) - d_outputs));
    d_filter.resample(d_pending.data(), d_outputs * d_step - d_dropped + d_filter.reach(),
                      d_step, d_output.size(), d_output.data(), d_outputs);
    d_outputs += d_output.size();
    const auto next = static_cast<std::int64_t>(d_outputs * d_step);
    d_pending.drop_oldest(next - d_dropped);
    d_dropped = next;
}

} // namespace gr::unipolar::dsp
