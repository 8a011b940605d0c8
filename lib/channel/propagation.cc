// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/propagation.h"

#include <algorithm>
#include <cmath>

namespace gr::unipolar::dsp {

Propagation::Propagation(std::vector<Path> paths, double step)
    : d_paths(std::move(paths)), d_step(step),
      d_transparent(d_paths.size() == 1 && d_paths[0].delay_samples == 0 && step == 1)
{
    for (const Path& path : d_paths)
        d_history = std::max<int>(d_history, path.delay_samples + 2 * filter_delay + 3);
    d_samples.resize(d_history);
}

std::int64_t Propagation::outputs_after(std::int64_t inputs) const
{
    return std::floor((inputs - 1 + std::floor(d_paths[0].delay_samples)) / d_step) + 1;
}

void Propagation::push(const Complex* in, int count, Complex* out)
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
            d_filter.resample(d_samples.data(), now - path.delay_samples, d_step, made,
                              echo, d_outputs);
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

} // namespace gr::unipolar::dsp
