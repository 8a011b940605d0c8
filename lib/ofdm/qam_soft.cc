// SPDX-License-Identifier: GPL-3.0-or-later
// The soft-in, soft-out half of Qam. The two axes of a point are independent, so each is
// handled as pulse-amplitude modulation whose levels lie on the odd integers.
#include "ofdm/qam.h"

#include <array>

namespace gr::unipolar::dsp {
namespace {

constexpr bool label_bit(int level, int bit, int bits)
{
    return (level ^ level >> 1) >> (bits - 1 - bit) & 1;
}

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
            const float error = y - (2 * i + 1 - levels);
            weights[i] = -0.5F * precision * error * error;
#pragma GCC unroll 4
            for (int bit = 0; bit < Bits; ++bit)
                if (HasPriors && label_bit(i, bit, Bits))
                    weights[i] += priors[bit * stride];
            largest = weights[i] > largest ? weights[i] : largest;
        }
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i)
            weights[i] = quick_exp(weights[i] - largest);
    }

    float llr(int bit) const
    {
        float ones = 0, zeros = 0;
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i)
            (label_bit(i, bit, Bits) ? ones : zeros) += weights[i];
        return quick_log(ones / zeros);
    }

    void moments(float& mean, float& variance) const
    {
        float total = 0, first = 0, second = 0;
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i) {
            total += weights[i];
            first += weights[i] * (2 * i + 1 - levels);
        }
        mean = first / total;
#pragma GCC unroll 16
        for (int i = 0; i < levels; ++i)
            second +=
                weights[i] * (2 * i + 1 - levels - mean) * (2 * i + 1 - levels - mean);
        variance = second / total;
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

    float llr(int) const { return ratio; }
    void moments(float& mean, float& variance) const
    {
        const float odds = quick_exp(-std::abs(ratio)), likelier = 1 / (1 + odds);
        mean = std::copysign((1 - odds) * likelier, ratio);
        variance = 4 * odds * likelier * likelier;
    }
};

/// Points are taken this many at a time, so that each axis can have its own copy of the
/// noise in a buffer on the stack.
constexpr int run_len = 256;

/// Calls use(axis, posterior) for both axes of `run` points from `first` on, where `axis`
/// counts from the start of all `count` points.
template <int Bits, bool HasPriors, typename Use>
void for_each_axis(const float* y, const float* noise, const float* priors, int count,
                   int first, int run, float half_step, Use use)
{
    float buffer[2 * run_len];
    float* precisions = buffer;
    vectorised([=] {
        in_whole_vectors(run, [=](int k) {
            precisions[2 * k] = precisions[2 * k + 1] =
                2 * half_step * half_step / noise[first + k];
        });
        in_whole_vectors(2 * run, [=](int k) {
            const int axis = 2 * first + k;
            use(axis, AxisPosterior<Bits, HasPriors>(
                          y[axis] * (1 / half_step), precisions[k],
                          HasPriors ? priors + axis : nullptr, 2 * count));
        });
    });
}

template <int Bits, bool HasPriors>
struct Kernels {
    static void demap(const float* y, const float* noise, const float* priors, int count,
                      float half_step, float* llrs)
    {
        for (int first = 0; first < count; first += run_len)
            for_each_axis<Bits, HasPriors>(
                y, noise, priors, count, first, std::min(run_len, count - first),
                half_step, [=](int axis, const auto& posterior) {
#pragma GCC unroll 4
                    for (int bit = 0; bit < Bits; ++bit) {
                        const int place = bit * 2 * count + axis;
                        llrs[place] =
                            posterior.llr(bit) - (HasPriors ? priors[place] : 0);
                    }
                });
    }

    static void soften(const float* y, const float* noise, const float* priors, int count,
                       float half_step, float quadrature, float* means, float* variances)
    {
        float buffer[2 * run_len];
        float* spreads = buffer;
        for (int first = 0; first < count; first += run_len) {
            const int run = std::min(run_len, count - first);
            for_each_axis<Bits, HasPriors>(
                y, noise, priors, count, first, run, half_step,
                [=](int axis, const auto& posterior) {
                    float mean;
                    posterior.moments(mean, spreads[axis - 2 * first]);
                    means[axis] = half_step * (axis & 1 ? quadrature : 1) * mean;
                });
            vectorised([=] {
                in_whole_vectors(run, [=](int k) {
                    variances[first + k] =
                        half_step * half_step *
                        (spreads[2 * k] + quadrature * spreads[2 * k + 1]);
                });
            });
        }
    }
};

/// Calls use() with the Kernels for these arguments.
template <int Bits = 1, typename Use>
void with_kernels(int axis_bits, bool has_priors, Use use)
{
    if (axis_bits == Bits)
        has_priors ? use(Kernels<Bits, true>()) : use(Kernels<Bits, false>());
    else if constexpr (Bits < 4)
        with_kernels<Bits + 1>(axis_bits, has_priors, use);
}

} // namespace

void Qam::demap(const Complex* points, const float* noise, const float* priors, int count,
                float* llrs) const
{
    with_kernels(d_axis_bits, priors, [&](auto kernels) {
        kernels.demap(as_floats(points), noise, priors, count, d_half_step, llrs);
    });
}

void Qam::soften(const Complex* points, const float* noise, const float* priors,
                 int count, Complex* means, float* variances) const
{
    with_kernels(d_axis_bits, priors, [&](auto kernels) {
        kernels.soften(as_floats(points), noise, priors, count, d_half_step, d_axes - 1,
                       as_floats(means), variances);
    });
}

} // namespace gr::unipolar::dsp
