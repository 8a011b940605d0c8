// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detectors.h"

#include "dsp/interpolator.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <volk/volk.h>

#include <numeric>

namespace gr::unipolar::dsp {
namespace {

/// The carrier is summed over strides, and smoothed over this many to each side.
constexpr int stride = 32, smoothing = 12;

} // namespace

void envelope(const Complex* chips, int count, float* out)
{
    const float* z = as_floats(chips);
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            const float re = z[2 * k], im = z[2 * k + 1];
            out[k] = std::sqrt(re * re + im * im);
        }
    });
}

void real_part(const Complex* chips, int count, float* out)
{
    volk_32fc_deinterleave_real_32f(out, chips, count);
}

void CarrierDetector::detect(Complex* chips, int count, float* out)
{
    const int strides = (count + stride - 1) / stride;
    const auto length = [&](int s) { return std::min(stride, count - s * stride); };
    const auto sum_strides = [&] {
        d_sums.resize(strides);
        for (int s = 0; s < strides; ++s)
            d_sums[s] = std::accumulate(chips + s * stride,
                                        chips + s * stride + length(s), Complex());
    };

    // What is left of the offset would skew the average at the burst's ends.
    sum_strides();
    std::complex<double> turn;
    for (int s = smoothing; s < strides; ++s)
        turn += d_sums[s] * std::conj(d_sums[s - smoothing]);
    if (std::isfinite(std::norm(turn)))
        mix(chips, count, 0, -std::arg(turn) / (2 * M_PI * smoothing * stride));

    sum_strides();
    for (int s = 0; s < strides; ++s) {
        const auto carrier =
            std::accumulate(d_sums.begin() + std::max(s - smoothing, 0),
                            d_sums.begin() + std::min(s + smoothing + 1, strides),
                            std::complex<double>());
        const Complex back(std::conj(carrier) / std::sqrt(std::norm(carrier)));
        for (int k = s * stride; k < s * stride + length(s); ++k)
            out[k] = (chips[k] * back).real();
    }
}

} // namespace gr::unipolar::dsp
