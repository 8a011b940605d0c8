// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/options.h"
#include "dsp/simd.h"

#include <vector>

namespace gr::unipolar::dsp {

/// Square QAM, or BPSK, with unit mean energy and Gray labels.
///
/// A label's high bits choose the in-phase level, its low bits the quadrature level.
/// Level i, counted from the most negative, has the bits i ^ (i >> 1).
class Qam
{
public:
    explicit Qam(Modulation modulation);
    static const Qam& of(Modulation modulation);

    int bits() const { return d_axes * d_axis_bits; }

    void map(const std::uint8_t* labels, int count, Complex* points) const;

    /// Finds the nearest points, and returns the summed squared distance to them.
    float decide(const Complex* points, int count, std::uint8_t* labels) const;

    /// Max-log soft bits as bytes, 128 for unsure and more for a one. `weights` has a
    /// value near 1 for each axis of each point. `soft` needs room for 8 * count bytes,
    /// and is ordered as soft_index() says.
    void demap(const Complex* points, const float* weights, int count,
               std::uint8_t* soft) const;
    int soft_index(int point, int bit, int count) const
    {
        return bit % d_axis_bits * 2 * count + 2 * point + bit / d_axis_bits;
    }

    /// The posterior mean and variance of each point, given its complex noise variance.
    void soften(const Complex* points, const float* noise, int count, Complex* means,
                float* variances) const;

private:
    int d_axes;
    int d_axis_bits;
    int d_levels;
    float d_half_step;
    std::vector<Complex> d_points;
};

} // namespace gr::unipolar::dsp
