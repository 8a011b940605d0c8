// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interpolator.h"

#include <vector>

namespace gr::unipolar::dsp {

/// Delayed copies of a signal, as a receiver with another clock samples them:
///
///     y[n] = sum over the paths of gain * x(n * step - delay - filter_delay).
///
/// The first path's whole samples of delay come out as zeros before the first input. The
/// filter then holds back only filter_delay samples, however long the delay is, and the
/// silent tail of a burst is longer than that.
class Propagation
{
public:
    static constexpr int filter_delay = 12;

    struct Path {
        Complex gain;
        double delay_samples; ///< no less than the first path's delay
    };

    /// One path with no delay, at a step of one, passes the samples on untouched.
    Propagation(std::vector<Path> paths, double step);

    /// The number of outputs that the first `inputs` samples give.
    std::int64_t outputs_after(std::int64_t inputs) const;

    /// Takes `count` samples, and writes pending(count) outputs.
    void push(const Complex* in, int count, Complex* out);
    int pending(int count) const { return outputs_after(d_inputs + count) - d_outputs; }

private:
    std::vector<Path> d_paths;
    double d_step;
    bool d_transparent;
    Interpolator d_filter{0.5, filter_delay};
    int d_history = 0;
    std::int64_t d_inputs = 0, d_outputs = 0;
    std::vector<Complex> d_samples, d_echo;
};

} // namespace gr::unipolar::dsp
