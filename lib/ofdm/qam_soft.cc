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
                    prior += log2_e * priors[bit * stride];
            const float error = y - (2 * i + 1 - levels);
            weights[i] = prior - 0.5F * log2_e * precision * error * error;
            largest = weights[i] > largest ? weights[i] : largest;
        }
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i)
            weights[i] = quick_exp2(weights[i] - largest);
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
            const int level = 2 * i + 1 - levels;
            total += weights[i];
            first += weights[i] * level;
            second += weights[i] * (level * level);
        }
        const float mean = first / total;
        return {mean, positive_part(second / total - mean * mean)};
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
        const float odds = quick_exp2(-log2_e * std::abs(ratio)),
                    likelier = 1 / (1 + odds);
        return {std::copysign((1 - odds) * likelier, ratio),
                4 * odds * likelier * likelier};
    }
};

/// Calls use(k, posterior) for each axis k, where the axes 2 j and 2 j + 1 are point j's.
/// It calls itself until HasPriors and Bits match `priors` and `axis_bits`.
template <bool HasPriors = false, int Bits = 1, typename Use>
void for_each_axis(int axis_bits, float half_step, const Complex* points,
                   const float* noise, const float* priors, int count, Use use)
{
    if constexpr (!HasPriors && Bits == 1)
        if (priors)
            return for_each_axis<true>(axis_bits, half_step, points, noise, priors, count,
                                       use);
    if constexpr (Bits < 4)
        if (Bits < axis_bits)
            return for_each_axis<HasPriors, Bits + 1>(axis_bits, half_step, points, noise,
                                                      priors, count, use);
    // A loop over axes needs half the registers of a loop over points.
    std::vector<float> per_axis(2 * count);
    vectorised([=, y = as_floats(points), precisions = per_axis.data()] {
        in_whole_vectors(count, [=](int j) {
            precisions[2 * j] = precisions[2 * j + 1] =
                2 * half_step * half_step / noise[j];
        });
        in_whole_vectors(2 * count, [=](int k) {
            use(k, AxisPosterior<Bits, HasPriors>(y[k] * (1 / half_step), precisions[k],
                                                  HasPriors ? priors + k : nullptr,
                                                  2 * count));
        });
    });
}

} // namespace

void Qam::demap(const Complex* points, const float* noise, const float* priors, int count,
                float* llrs) const
{
    const auto write = [=](int k, const auto& posterior) {
        posterior.write_ratios(llrs + k, 2 * count);
    };
    for_each_axis(d_axis_bits, d_half_step, points, noise, priors, count, write);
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
    std::vector<float> per_axis(2 * count);
    float *parts = as_floats(means), *spreads = per_axis.data();
    const auto write = [=, step = d_half_step](int k, const auto& posterior) {
        const Moments moments = posterior.moments();
        parts[k] = step * moments.mean;
        spreads[k] = step * step * moments.variance;
    };
    for_each_axis(d_axis_bits, d_half_step, points, noise, priors, count, write);
    const bool is_bpsk = d_axes == 1;
    for (int j = 0; j < count; ++j)
        variances[j] = spreads[2 * j] + (is_bpsk ? 0 : spreads[2 * j + 1]);
    for (int j = 0; is_bpsk && j < count; ++j)
        means[j].imag(0);
}

} // namespace gr::unipolar::dsp
