// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/resampler.h"

#include "base/checks.h"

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

const std::vector<Complex>& Resampler::push(const Complex* samples, int count)
{
    d_pending.append(samples, count);
    return pull();
}

const std::vector<Complex>& Resampler::pull()
{
    const std::int64_t ready = outputs_for(inputs() - d_filter.reach() - 2);
    d_output.resize(std::max<std::int64_t>(0, ready - d_outputs));
    d_filter.resample(d_pending.data(), d_outputs * d_step - d_dropped + d_filter.reach(),
                      d_step, d_output.size(), d_output.data(), d_outputs);
    d_outputs += d_output.size();
    const auto next = static_cast<std::int64_t>(d_outputs * d_step);
    d_pending.drop_oldest(next - d_dropped);
    d_dropped = next;
    return d_output;
}

const std::vector<Complex>& Resampler::flush()
{
    const std::vector<Complex> silence(d_filter.reach() + 2);
    push(silence.data(), silence.size());
    d_pending = SampleQueue(d_filter.reach());
    d_outputs = d_dropped = 0;
    return d_output;
}

} // namespace gr::unipolar::dsp
