// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interpolator.h"

#include <algorithm>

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
    Propagation(std::vector<Path> paths, double step)
        : d_paths(std::move(paths)), d_step(step),
          d_transparent(d_paths.size() == 1 && d_paths[0].delay_samples == 0 && step == 1)
    {
        for (const Path& path : d_paths)
            d_history =
                std::max<int>(d_history, path.delay_samples + 2 * filter_delay + 3);
        d_samples.resize(d_history);
    }

    /// The number of outputs that the next `count` samples give.
    int pending(int count) const
    {
        const double last = d_inputs + count - 1 + std::floor(d_paths[0].delay_samples);
        return std::floor(last / d_step) + 1 - d_outputs;
    }

    /// Takes `count` samples, and writes pending(count) outputs.
    void push(const Complex* in, int count, Complex* out)
    {
        const int made = pending(count);
        if (d_transparent) {
            std::copy_n(in, count, out);
        } else {
            d_samples.insert(d_samples.end(), in, in + count);
            const double now = d_outputs * d_step - d_inputs + d_history - filter_delay;
            for (const Path& path : d_paths) {
                // The first path usually has a gain of one, and is then written in place.
                const bool is_first = &path == &d_paths.front();
                d_echo.resize(is_first ? d_echo.size() : made);
                Complex* echo = is_first ? out : d_echo.data();
                d_filter.resample(d_samples.data(), now - path.delay_samples, d_step,
                                  made, echo, d_outputs);
                if (!is_first || path.gain != Complex(1))
                    vectorised([=, gain = path.gain] {
                        for (int k = 0; k < made; ++k)
                            out[k] = gain * echo[k] + (is_first ? Complex() : out[k]);
                    });
            }
            d_samples.erase(d_samples.begin(), d_samples.begin() + count);
        }
        d_inputs += count;
        d_outputs += made;
    }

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
