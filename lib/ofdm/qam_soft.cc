// SPDX-License-Identifier: GPL-3.0-or-later
// The soft-in, soft-out half of Qam. The two axes of a point are independent, so each is
// handled as pulse-amplitude modulation whose levels lie on the odd integers.
#include "ofdm/qam.h"

namespace gr::unipolar::dsp {
namespace {

constexpr bool label_bit(int level, int bit, int bits)
{
    return (level ^ level >> 1) >> (bits - 1 - bit) & 1;
}

struct Moments {
    float mean, variance;
};

/// The unnormalised posterior probability of each level of one axis.
template <int Bits, bool HasPriors>
struct AxisPosterior {
    static constexpr int levels = 1 << Bits;
    float weights[levels];

    /// `precision` is the inverse of the noise variance on this axis.
    AxisPosterior(float y, float precision, const float* priors, int stride)
    {
        float largest = -INFINITY;
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i) {
            // Levels share the first terms of this sum, so the compiler adds those once.
            float prior = -0.0F;
#pragma GCC unroll 4
            for (int bit = 0; bit < Bits; ++bit)
                if (HasPriors && label_bit(i, bit, Bits))
                    prior += priors[bit * stride];
            const float error = y - (2 * i + 1 - levels);
            weights[i] = prior - 0.5F * precision * error * error;
            largest = weights[i] > largest ? weights[i] : largest;
        }
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i)
            weights[i] = quick_exp(weights[i] - largest);
    }

    /// Writes P(1) / P(0) for each bit.
    void write_ratios(float* ratios, int stride) const
    {
#pragma GCC unroll 4
        for (int bit = 0; bit < Bits; ++bit) {
            float ones = 0, zeros = 0;
#pragma GCC unroll 16
            for (int i = 0; i < levels; ++i)
                (label_bit(i, bit, Bits) ? ones : zeros) += weights[i];
            ratios[bit * stride] = ones / zeros;
        }
    }

    Moments moments() const
    {
        float total = 0, first = 0, second = 0;
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i) {
            total += weights[i];
            first += weights[i] * (2 * i + 1 - levels);
        }
        const float mean = first / total;
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i)
            second +=
                weights[i] * (2 * i + 1 - levels - mean) * (2 * i + 1 - levels - mean);
        return {mean, second / total};
    }
};

/// With two levels, one LLR says all.
template <bool HasPriors>
struct AxisPosterior<1, HasPriors> {
    float ratio;

    AxisPosterior(float y, float precision, const float* priors, int)
        : ratio(bounded(2 * precision * y + (HasPriors ? *priors : 0), -40, 40))
    {
    }

    void write_ratios(float* llr, int) const { *llr = ratio; }
    Moments moments() const
    {
        const float odds = quick_exp(-std::abs(ratio)), likelier = 1 / (1 + odds);
        return {std::copysign((1 - odds) * likelier, ratio),
                4 * odds * likelier * likelier};
    }
};

/// Calls use(k, posterior_of) for each point k. posterior_of(2 k) and posterior_of(2 k +
/// 1) give that point's two axes. `Bits` counts up until it is `axis_bits`.
template <bool HasPriors, int Bits = 1, typename Use>
void for_each_point(int axis_bits, float half_step, const Complex* points,
                    const float* noise, const float* priors, int count, Use use)
{
    if constexpr (Bits < 4)
        if (Bits < axis_bits)
            return for_each_point<HasPriors, Bits + 1>(axis_bits, half_step, points,
                                                       noise, priors, count, use);
    vectorised([=, y = as_floats(points)] {
        in_whole_vectors(count, [=](int k) {
            use(k, [=](int axis) {
                return AxisPosterior<Bits, HasPriors>(
                    y[axis] * (1 / half_step), 2 * half_step * half_step / noise[k],
                    HasPriors ? priors + axis : nullptr, 2 * count);
            });
        });
    });
}

} // namespace

void Qam::demap(const Complex* points, const float* noise, const float* priors, int count,
                float* llrs) const
{
    const auto write = [=](int k, auto posterior_of) {
        posterior_of(2 * k).write_ratios(llrs + 2 * k, 2 * count);
        posterior_of(2 * k + 1).write_ratios(llrs + 2 * k + 1, 2 * count);
    };
    if (priors)
        for_each_point<true>(d_axis_bits, d_half_step, points, noise, priors, count,
                             write);
    else
        for_each_point<false>(d_axis_bits, d_half_step, points, noise, priors, count,
                              write);
    // The logarithms are faster in a loop of their own. Two levels have given LLRs
    // already.
    vectorised([=, has_odds = d_axis_bits > 1, length = soft_len(count)] {
#pragma omp simd
        for (int i = 0; i < length; ++i)
            llrs[i] =
                (has_odds ? quick_log(llrs[i]) : llrs[i]) - (priors ? priors[i] : 0);
    });
}

void Qam::soften(const Complex* points, const float* noise, const float* priors,
                 int count, Complex* means, float* variances) const
{
    const auto write = [=, parts = as_floats(means), step = d_half_step,
                        quadrature = d_axes - 1.0F](int k, auto posterior_of) {
        const Moments i = posterior_of(2 * k).moments(),
                      q = posterior_of(2 * k + 1).moments();
        parts[2 * k] = step * i.mean;
        parts[2 * k + 1] = step * quadrature * q.mean;
        variances[k] = step * step * (i.variance + quadrature * q.variance);
    };
    if (!priors)
        return for_each_point<false>(d_axis_bits, d_half_step, points, noise, priors,
                                     count, write);
    for_each_point<true>(d_axis_bits, d_half_step, points, noise, priors, count, write);
}

} // namespace gr::unipolar::dsp
