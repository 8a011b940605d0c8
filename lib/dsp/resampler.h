// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interpolator.h"

namespace gr::unipolar::dsp {

/// Changes a stream's rate by any ratio, with no delay: output n lies on input n * step,
/// where the step is in_rate / out_rate. It is flat to 0.4 of the lower rate, and 70 dB
/// down from 0.6.
class Resampler
{
public:
    Resampler(double in_rate_hz, double out_rate_hz);
    Resampler(double step, Interpolator filter);

    /// The result is valid until the next call.
    const std::vector<Complex>& push(const Complex* samples, int count);
    /// Gives the outputs that lie before the input's end, and starts a new stream.
    const std::vector<Complex>& flush();

    /// The number of outputs that lie before the next input, and still wait for later
    /// inputs.
    std::int64_t owed() const { return outputs_for(inputs()) - d_outputs; }
    /// The distance in inputs from the next input to the first output at or after that
    /// input.
    double lag() const { return outputs_for(inputs()) * d_step - inputs(); }

private:
    /// d_pending starts reach() samples before input number d_dropped.
    std::int64_t inputs() const
    {
        return d_dropped + d_pending.size() - d_filter.reach();
    }
    /// How many outputs a whole stream of that many inputs gives.
    std::int64_t outputs_for(std::int64_t inputs) const
    {
        return std::ceil(inputs / d_step);
    }
    int lookahead() const { return d_filter.reach() + 2; }

    double d_step;
    Interpolator d_filter;
    std::vector<Complex> d_pending, d_output;
    std::int64_t d_outputs = 0, d_dropped = 0;
};

} // namespace gr::unipolar::dsp
