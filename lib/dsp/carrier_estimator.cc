// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier_estimator.h"

#include "base/vector.h"
#include "dsp/interpolator.h"

namespace gr::unipolar::dsp {

CarrierEstimator::CarrierEstimator(const float* known, int count)
    : d_known(known, known + count), d_fft(count)
{
    for (const float chip : d_known)
        d_signs.push_back(2 * chip - 1);
}

double CarrierEstimator::estimate(Complex* chips)
{
    const int count = d_known.size(), half = count / 2;
    // A part that is far louder than the quietest part holds a neighbour's burst. Such a
    // part is weighed by the inverse of its power.
    constexpr int part_len = 32;
    constexpr float max_power_ratio = 3;
    const auto power_at = [&](int first) {
        return dot(as_floats(chips + first), as_floats(chips + first), 2 * part_len);
    };
    float most = INFINITY;
    for (int first = 0; first < count; first += part_len)
        most = std::min(most, max_power_ratio * power_at(first));
    for (int first = 0; first < count; first += part_len)
        if (const float power = power_at(first); power > most && most > 0)
            affine(as_floats(chips + first), 2 * part_len, most / power, 0,
                   as_floats(chips + first));

    weight(chips, d_signs.data(), count, d_fft.time());
    d_fft.forward();
    const double coarse = double(strongest(d_fft.bins(), count)) / count;

    mix(chips, count, 0, -coarse);
    const Complex early = dot(chips, d_known.data(), half),
                  late = dot(chips + half, d_known.data() + half, half);
    const double fine =
        std::arg(std::complex<double>(late) * std::conj(std::complex<double>(early))) /
        (2 * M_PI * half);
    return std::isfinite(fine) ? std::remainder(coarse + fine, 1) : 0;
}

} // namespace gr::unipolar::dsp
