// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/sample_queue.h"
#include "dsp/interpolator.h"

namespace gr::unipolar::dsp {

/// Changes a stream's rate by any ratio, with no delay: output n lies on input n * step,
/// where the step is in_rate / out_rate. It is flat to 0.4 of the lower rate, and 70 dB
/// down from 0.6.
class Resampler
{
public:
    Resampler(double in_rate_hz, double out_rate_hz);
    /// Takes the step and the filter as they are given.
    Resampler(double step, Interpolator filter);

    /// The result is valid until the next call.
    const std::vector<Complex>& push(const Complex* samples, int count);
    /// push() in two steps, for a caller that writes its samples straight into the queue.
    Complex* extend(int count) { return d_pending.extend(count); }
    const std::vector<Complex>& pull();
    /// Gives the outputs that lie before the input's end, and starts a new stream.
    const std::vector<Complex>& flush();

    /// Outputs that lie before the next input, and still wait for later ones.
    std::int64_t owed() const { return outputs_for(inputs()) - d_outputs; }
    /// From the next input to the first output that is not before it, in inputs.
    double lag() const { return outputs_for(inputs()) * d_step - inputs(); }

private:
    /// How many outputs a whole stream of that many inputs gives.
    std::int64_t outputs_for(std::int64_t inputs) const
    {
        return std::ceil(inputs / d_step);
    }
    std::int64_t inputs() const
    {
        return d_dropped + d_pending.size() - d_filter.reach();
    }

    double d_step;
    Interpolator d_filter;
    /// These start reach() samples before input number d_dropped.
    SampleQueue d_pending;
    std::vector<Complex> d_output;
    std::int64_t d_outputs = 0, d_dropped = 0;
};

} // namespace gr::unipolar::dsp
