// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <array>

namespace gr::unipolar::dsp {

/// Flat fading with a mean power of one. The scattered part is a sum of sinusoids with
/// Clarke's Doppler spectrum, and the direct part has `rician_k` times the scattered
/// power.
class Fading
{
public:
    Fading(double doppler_hz, double rician_k, std::uint64_t seed);
    void apply(Complex* samples, int count, double start_s, double rate_hz) const;

private:
    struct Ray {
        double shift_hz, phase_cycles;
    };

    double d_doppler_hz, d_rician_k;
    std::array<Ray, 32> d_rays;
};

} // namespace gr::unipolar::dsp
