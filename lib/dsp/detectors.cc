// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detectors.h"

#include "base/vector.h"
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
    std::vector<Complex> sums(strides);
    for (int s = 0; s < strides; ++s)
        sums[s] = sum(chips + s * stride, std::min(stride, count - s * stride));

    // What is left of the offset would skew the average at the burst's ends.
    using Wide = std::complex<double>;
    Wide turn;
    for (int s = smoothing; s < strides; ++s)
        turn += Wide(sums[s]) * std::conj(Wide(sums[s - smoothing]));
    if (std::isfinite(std::norm(turn))) {
        const double cycles_per_chip = -std::arg(turn) / (2 * M_PI * smoothing * stride);
        mix(chips, count, 0, cycles_per_chip);
        // Each sum turns as the middle of its stride does.
        mix(sums.data(), strides, cycles_per_chip * (stride - 1) / 2,
            cycles_per_chip * stride);
    }

    vectorised([=, sums = sums.data()] {
        for (int s = 0; s < strides; ++s) {
            // Each sum is made afresh, so that a wild chip spoils only its neighbours.
            const int first = std::max(s - smoothing, 0),
                      end = std::min(s + smoothing + 1, strides);
            const Wide carrier = std::accumulate(sums + first, sums + end, Complex());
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
