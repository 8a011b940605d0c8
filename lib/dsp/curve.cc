// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/curve.h"

#include <algorithm>

namespace gr::unipolar::dsp {

void Curve::apply(Complex* samples, int count) const
{
    constexpr int run_len = 256;
    for (int start = 0; start < count; start += run_len)
        vectorised([this, first = samples + start,
                    run = std::min(run_len, count - start)] {
            float levels[run_len], results[run_len];
            for (int k = 0; k < run; ++k) {
                levels[k] = level_of(first[k]);
                results[k] = slope * levels[k];
            }
            for (const Hinge hinge : hinges)
                for (int k = 0; k < run; ++k)
                    results[k] += hinge.slope * positive_part(levels[k] - hinge.knot);
            for (int k = 0; k < run; ++k)
                first[k] = on_magnitude ? first[k] * (results[k] / (levels[k] + 1e-30F))
                                        : results[k];
        });
}

void compress(Complex* samples, int count, double one_db_output)
{
    // The gain is 1 dB down where 1 + |x / saturation|^4 = 10^(4/20).
    const double one_db_input = one_db_output * std::pow(10, 1.0 / 20);
    const float scale =
        std::sqrt(std::pow(10, 4.0 / 20) - 1) / (one_db_input * one_db_input);
    for (int k = 0; k < count; ++k) {
        const float drive = scale * std::norm(samples[k]);
        samples[k] /= std::sqrt(std::sqrt(1 + drive * drive));
    }
}

} // namespace gr::unipolar::dsp
