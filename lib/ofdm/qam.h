// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"
#include "base/simd.h"

#include <cstdint>
#include <vector>

namespace gr::unipolar::dsp {

/// Priors must lie within this bound. A larger one would hide the evidence against it.
constexpr float max_prior_llr = 20;

/// Square QAM, or BPSK, with Gray labels and a mean energy of amplitude^2.
///
/// A label's high bits choose the in-phase level, and its low bits the quadrature level.
/// Level i, counted from the most negative, has the bits i ^ (i >> 1).
///
/// Soft values for `count` points fill soft_len(count) places, in the order that
/// soft_index() gives. A log-likelihood ratio (LLR) is log(P(1) / P(0)). `noise` is the
/// complex noise variance of each point. `priors` are LLRs, or null if nothing is known.
class Qam
{
public:
    explicit Qam(Modulation modulation, float amplitude = 1);
    static const Qam& of(Modulation modulation);

    int bits() const { return d_axes * d_axis_bits; }
    /// Half the distance between neighbouring levels.
    float half_step() const { return d_half_step; }

    int soft_len(int count) const { return 2 * d_axis_bits * count; }
    int soft_index(int point, int bit, int count) const
    {
        return bit % d_axis_bits * 2 * count + 2 * point + bit / d_axis_bits;
    }

    void map(const std::uint8_t* labels, int count, Complex* points) const;

    /// Finds the nearest points, and returns the summed squared distance to them.
    float decide(const Complex* points, int count, std::uint8_t* labels) const;

    /// The fast demapper for the Viterbi decoder. Each byte is 128 plus the weighted
    /// distance to the bit's nearest boundary. `weights` has a value near 1 for each axis
    /// of each point.
    void demap(const Complex* points, const float* weights, int count,
               std::uint8_t* soft) const;

    /// The exact extrinsic LLR of each bit, which leaves out that bit's own prior.
    void demap(const Complex* points, const float* noise, const float* priors, int count,
               float* llrs) const;

    /// The posterior mean and variance of each point.
    void soften(const Complex* points, const float* noise, const float* priors, int count,
                Complex* means, float* variances) const;

private:
    int d_axes;
    int d_axis_bits;
    int d_levels;
    float d_half_step;
    std::vector<Complex> d_points;
};

} // namespace gr::unipolar::dsp
