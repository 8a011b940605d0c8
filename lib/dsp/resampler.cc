// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/resampler.h"

#include "base/options.h"

#include <cmath>

namespace gr::unipolar::dsp {
namespace {

/// In samples at the lower rate.
constexpr double reach = 12;

Interpolator widest_filter(double step)
{
    const double ratio =
        std::max(1.0, in_range("the ratio of the rates", step, 1e-4, 1e4));
    return Interpolator(0.5 / ratio, std::ceil(reach * ratio));
}

} // namespace

Resampler::Resampler(double in_rate_hz, double out_rate_hz)
    : Resampler(in_rate_hz / out_rate_hz, widest_filter(in_rate_hz / out_rate_hz))
{
}

Resampler::Resampler(double step, Interpolator filter)
    : d_step(step), d_filter(std::move(filter)), d_pending(d_filter.reach())
{
}

std::int64_t Resampler::outputs_for(std::int64_t inputs) const
{
    return std::ceil(inputs / d_step);
}

const std::vector<Complex>& Resampler::push(const Complex* samples, int count)
{
    d_pending.append(samples, count);
    return output(false);
}

const std::vector<Complex>& Resampler::output(bool has_ended)
{
    d_output.resize(owed());
    d_output.resize(resample(d_output.data(), has_ended));
    return d_output;
}

int Resampler::resample(Complex* out, bool has_ended)
{
    const int ahead = d_filter.reach() + 2;
    if (has_ended)
        std::fill_n(d_pending.extend(ahead), ahead, 0);
    const int count =
        std::max<std::int64_t>(0, outputs_for(inputs() - ahead) - d_outputs);
    d_filter.resample(d_pending.data(), d_outputs * d_step - d_dropped + d_filter.reach(),
                      d_step, count, out, d_outputs);
    d_outputs += count;
    const auto next = static_cast<std::int64_t>(d_outputs * d_step);
    d_pending.drop_oldest(next - d_dropped);
    d_dropped = next;
    if (has_ended) {
        d_pending = SampleQueue(d_filter.reach());
        d_outputs = d_dropped = 0;
    }
    return count;
}

} // namespace gr::unipolar::dsp
