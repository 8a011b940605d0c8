// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"
#include "dsp/interpolator.h"

#include <gnuradio/random.h>

#include <algorithm>
#include <array>

namespace gr::unipolar::dsp {

/// Flat fading with a mean power of one. The scattered part is a sum of sinusoids with
/// Clarke's Doppler spectrum, and the direct part has `rician_k` times the scattered
/// power.
class Fading
{
public:
    Fading(double doppler_hz, double rician_k, std::uint64_t seed)
        : d_doppler_hz(doppler_hz), d_rician_k(rician_k)
    {
        // Each ray arrives from its own sector of a half circle, so no two rays share a
        // shift.
        gr::random random(seed | 1); // a seed of 0 would be taken from the time of day
        for (std::size_t n = 0; n < d_rays.size(); ++n) {
            const double angle = M_PI * (n + random.ran1()) / d_rays.size();
            d_rays[n] = {doppler_hz * std::cos(angle), random.ran1()};
        }
    }

    void apply(Complex* samples, int count, double start_s, double rate_hz) const
    {
        if (d_doppler_hz == 0)
            return;
        // The gain is computed at least 100 times in a Doppler cycle, and interpolated.
        const int stride = std::clamp(rate_hz / (100 * d_doppler_hz), 1.0, 64.0);
        const int points = count / stride + 2;
        const float scattered = std::sqrt(1 / ((d_rician_k + 1) * d_rays.size()));
        std::vector<Complex> gains(points, std::sqrt(d_rician_k / (d_rician_k + 1))),
            wave;
        for (const Ray& ray : d_rays) {
            wave.assign(points, scattered);
            mix(wave.data(), points, ray.phase_cycles + ray.shift_hz * start_s,
                ray.shift_hz * stride / rate_hz);
            weighted_sum(as_floats(gains.data()), 1, as_floats(wave.data()), 1,
                         2 * points, as_floats(gains.data()));
        }
        vectorised([=, gains = gains.data()] {
            for (int point = 0; point * stride < count; ++point) {
                const Complex before = gains[point];
                const Complex slope = (gains[point + 1] - before) / float(stride);
                const int length = std::min(stride, count - point * stride);
                for (int k = 0; k < length; ++k)
                    samples[point * stride + k] *= before + slope * float(k);
            }
        });
    }

private:
    struct Ray {
        double shift_hz, phase_cycles;
    };

    double d_doppler_hz, d_rician_k;
    std::array<Ray, 32> d_rays;
};

} // namespace gr::unipolar::dsp
