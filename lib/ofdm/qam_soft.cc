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
///
/// The labels of a level and of its mirror image differ only in the first bit. The ratios
/// of their probabilities form a geometric series, which saves half the exponentials.
template <int Bits, bool HasPriors>
struct AxisPosterior {
    static constexpr int pairs = 1 << (Bits - 1);
    /// The product of two of these is still a normal float.
    static constexpr float least_ratio = 0x1p-60F;
    /// These are for the levels 1, 3, 5 and so on, on the side of y and on the other.
    float near[pairs], far[pairs];
    float side;

    /// `precision` is the inverse of the noise variance on this axis.
    AxisPosterior(float y, float precision, const float* priors, int stride)
        : side(std::copysign(1.0F, y))
    {
        float largest = -INFINITY;
#pragma GCC unroll 8
        for (int i = 0; i < pairs; ++i) {
            const float error = std::abs(y) - (2 * i + 1);
            near[i] = -0.5F * precision * error * error;
#pragma GCC unroll 4
            for (int bit = 0; bit < Bits; ++bit)
                if (HasPriors && bit > 0 && label_bit(pairs + i, bit, Bits))
                    near[i] += priors[bit * stride];
            largest = near[i] > largest ? near[i] : largest;
        }
        const float slope = -2 * precision * std::abs(y), step = quick_exp(2 * slope);
        float ratio = quick_exp(slope - (HasPriors ? side * *priors : 0));
#pragma GCC unroll 8
        for (int i = 0; i < pairs; ++i) {
            near[i] = quick_exp(near[i] - largest);
            far[i] = near[i] * ratio;
            ratio = ratio * step + least_ratio;
        }
    }

    float llr(int bit) const
    {
        float ones = 0, zeros = 0;
#pragma GCC unroll 8
        for (int i = 0; i < pairs; ++i)
            if (bit == 0) {
                ones += near[i];
                zeros += far[i];
            } else {
                (label_bit(pairs + i, bit, Bits) ? ones : zeros) += near[i] + far[i];
            }
        return (bit == 0 ? side : 1) * quick_log(ones / zeros);
    }

    void moments(float& mean, float& variance) const
    {
        float total = 0, first = 0, second = 0;
#pragma GCC unroll 8
        for (int i = 0; i < pairs; ++i) {
            total += near[i] + far[i];
            first += (near[i] - far[i]) * (2 * i + 1);
        }
        const float size = first / total;
#pragma GCC unroll 8
        for (int i = 0; i < pairs; ++i) {
            const float inside = 2 * i + 1 - size, across = 2 * i + 1 + size;
            second += near[i] * inside * inside + far[i] * across * across;
        }
        mean = side * size;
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
