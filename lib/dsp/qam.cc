// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/qam.h"

#include <cmath>

namespace gr::unipolar::dsp {
namespace {

/// The soft value of a bit at a noise-free point next to its decision boundary. Larger
/// values saturate the Viterbi decoder's 8-bit path metrics; smaller ones round away.
constexpr float soft_scale = 32;

inline int gray(int level) { return level ^ (level >> 1); }

/// `y` is in half steps, so the levels lie on the odd numbers.
inline int nearest_level(float y, int levels)
{
    return static_cast<int>(bounded(0.5F * (y + levels), 0, levels - 0.5F));
}

struct Moments {
    float mean;
    float variance;
};

template <int Levels>
inline Moments posterior(float y, float precision)
{
    const int best = 2 * nearest_level(y, Levels) + 1 - Levels;
    float total = 0, first = 0, second = 0;
#pragma GCC unroll 16
    for (int level = 1 - Levels; level < Levels; level += 2) {
        const float away = level - best;
        const float weight = quick_exp(precision * away * (y - best - 0.5F * away));
        total += weight;
        first += weight * away;
        second += weight * away * away;
    }
    first /= total;
    return {best + first, second / total - first * first};
}

template <int Levels>
void soften_levels(const float* y, const float* noise, int count, float half_step,
                   float quadrature, float* means, float* variances)
{
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            const float precision = 2 * half_step * half_step / noise[k];
            const auto [i_mean, i_var] =
                posterior<Levels>(y[2 * k] / half_step, precision);
            const auto [q_mean, q_var] =
                posterior<Levels>(y[2 * k + 1] / half_step, precision);
            means[2 * k] = half_step * i_mean;
            means[2 * k + 1] = half_step * q_mean * quadrature;
            variances[k] = half_step * half_step * (i_var + q_var * quadrature);
        }
    });
}

} // namespace

Qam::Qam(Modulation modulation)
    : d_axes(modulation == Modulation::bpsk ? 1 : 2),
      d_axis_bits(std::max(1, static_cast<int>(modulation))), d_levels(1 << d_axis_bits),
      d_half_step(std::sqrt(3.0 / (d_axes * (d_levels * d_levels - 1)))),
      d_points(1 << bits())
{
    const auto amplitude = [&](int level) {
        return (2 * level + 1 - d_levels) * d_half_step;
    };
    for (int i = 0; i < d_levels; ++i) {
        if (d_axes == 1)
            d_points[i] = amplitude(i);
        else
            for (int q = 0; q < d_levels; ++q)
                d_points[gray(i) << d_axis_bits | gray(q)] = {amplitude(i), amplitude(q)};
    }
}

const Qam& Qam::of(Modulation modulation)
{
    static const Qam all[] = {Qam(Modulation::bpsk), Qam(Modulation::qpsk),
                              Qam(Modulation::qam16), Qam(Modulation::qam64),
                              Qam(Modulation::qam256)};
    return all[static_cast<int>(modulation)];
}

void Qam::map(const std::uint8_t* labels, int count, Complex* points) const
{
    const Complex* table = d_points.data();
    const int mask = (1 << bits()) - 1;
    for (int k = 0; k < count; ++k)
        points[k] = table[labels[k] & mask];
}

float Qam::decide(const Complex* points, int count, std::uint8_t* labels) const
{
    const float* y = as_floats(points);
    const float scale = 1 / d_half_step;
    const int levels = d_levels;
    // BPSK's quadrature axis has one level, at zero, and no bits.
    const int q_levels = d_axes == 2 ? d_levels : 1;
    const int q_bits = bits() - d_axis_bits;
    return vectorised([=] {
        float error = 0;
#pragma omp simd reduction(+ : error)
        for (int k = 0; k < count; ++k) {
            const float re = scale * y[2 * k], im = scale * y[2 * k + 1];
            const int i = nearest_level(re, levels), q = nearest_level(im, q_levels);
            labels[k] = gray(i) << q_bits | gray(q);
            const float re_error = re - (2 * i + 1 - levels);
            const float im_error = im - (2 * q + 1 - q_levels);
            error += re_error * re_error + im_error * im_error;
        }
        return error / (scale * scale);
    });
}

void Qam::demap(const Complex* points, const float* weights, int count,
                std::uint8_t* soft) const
{
    const float* y = as_floats(points);
    const float scale = 1 / d_half_step;
    // Gray labels are reflections, so each bit's boundary comes from folding the last.
    for (int bit = 0; bit < d_axis_bits; ++bit, soft += 2 * count) {
        const float half = d_levels / 2;
        vectorised([=] {
#pragma omp simd
            for (int k = 0; k < 2 * count; ++k) {
                float distance = scale * y[k];
                distance = bit > 0 ? half - std::abs(distance) : distance;
                distance = bit > 1 ? half / 2 - std::abs(distance) : distance;
                distance = bit > 2 ? half / 4 - std::abs(distance) : distance;
                soft[k] = static_cast<int>(
                    bounded(128 + soft_scale * weights[k] * distance, 0, 255));
            }
        });
    }
}

void Qam::soften(const Complex* points, const float* noise, int count, Complex* means,
                 float* variances) const
{
    constexpr std::array kernels{soften_levels<2>, soften_levels<4>, soften_levels<8>,
                                 soften_levels<16>};
    kernels[d_axis_bits - 1](as_floats(points), noise, count, d_half_step, d_axes - 1,
                             as_floats(means), variances);
}

} // namespace gr::unipolar::dsp
