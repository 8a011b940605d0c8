// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detectors.h"

#include "dsp/interpolator.h"

#include <volk/volk.h>

#include <algorithm>
#include <numeric>
#include <vector>

namespace gr::unipolar::dsp {
namespace {

/// The carrier is summed over strides, and smoothed over this many strides to each side.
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

void in_phase_part(Complex* chips, int count, float* out)
{
    const int strides = (count + stride - 1) / stride;
    std::vector<std::complex<double>> sums(strides);
    const auto sum_strides = [&] {
        vectorised([=, sums = sums.data(), x = as_floats(chips)] {
            for (int s = 0; s < strides; ++s) {
                // The even lanes sum real parts, and the odd lanes imaginary parts.
                float lanes[8] = {};
                const int first = 2 * s * stride,
                          length = std::min(2 * stride, 2 * count - first);
                if (length == 2 * stride)
                    for (int k = 0; k < 2 * stride; k += 8)
#pragma omp simd
                        for (int l = 0; l < 8; ++l)
                            lanes[l] += x[first + k + l];
                else
                    for (int k = 0; k < length; ++k)
                        lanes[k % 8] += x[first + k];
                sums[s] = {(lanes[0] + lanes[2]) + (lanes[4] + lanes[6]),
                           (lanes[1] + lanes[3]) + (lanes[5] + lanes[7])};
            }
        });
    };

    // What is left of the offset would skew the average at the burst's ends.
    sum_strides();
    std::complex<double> turn;
    for (int s = smoothing; s < strides; ++s)
        turn += sums[s] * std::conj(sums[s - smoothing]);
    if (std::isfinite(std::norm(turn)))
        mix(chips, count, 0, -std::arg(turn) / (2 * M_PI * smoothing * stride));

    sum_strides();
    vectorised([=, sums = sums.data()] {
        for (int s = 0; s < strides; ++s) {
            // Each sum is made afresh, so that a wild chip spoils only its neighbours.
            const auto carrier = std::accumulate(
                sums + std::max(s - smoothing, 0),
                sums + std::min(s + smoothing + 1, strides), std::complex<double>());
            const Complex phase(carrier / std::sqrt(std::norm(carrier)));
            const float* x = as_floats(chips + s * stride);
            const int length = std::min(stride, count - s * stride);
#pragma omp simd
            for (int k = 0; k < length; ++k)
                out[s * stride + k] =
                    x[2 * k] * phase.real() + x[2 * k + 1] * phase.imag();
        }
    });
}

} // namespace gr::unipolar::dsp
