// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/qam.h"

#include "base/vector.h"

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

} // namespace

Qam::Qam(Modulation modulation, float amplitude)
    : d_axes(modulation == Modulation::bpsk ? 1 : 2),
      d_axis_bits(std::max(1, static_cast<int>(modulation))), d_levels(1 << d_axis_bits),
      d_half_step(amplitude * std::sqrt(3.0 / (d_axes * (d_levels * d_levels - 1)))),
      d_points(1 << bits())
{
    const auto position = [&](int level) {
        return (2 * level + 1 - d_levels) * d_half_step;
    };
    for (int i = 0; i < d_levels; ++i) {
        if (d_axes == 1)
            d_points[i] = position(i);
        else
            for (int q = 0; q < d_levels; ++q)
                d_points[gray(i) << d_axis_bits | gray(q)] = {position(i), position(q)};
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
#pragma GCC unroll 8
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
        constexpr int run_len = 256;
        float errors[run_len], total = 0;
        for (int first = 0; first < count; first += run_len) {
            const int run = std::min(run_len, count - first);
            in_whole_vectors<64>(run, [&](int k) {
                const float re = scale * y[2 * (first + k)],
                            im = scale * y[2 * (first + k) + 1];
                const int i = nearest_level(re, levels), q = nearest_level(im, q_levels);
                labels[first + k] = gray(i) << q_bits | gray(q);
                const float re_error = re - (2 * i + 1 - levels);
                const float im_error = im - (2 * q + 1 - q_levels);
                errors[k] = re_error * re_error + im_error * im_error;
            });
            total += run * mean(errors, run);
        }
        return total / (scale * scale);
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
            in_whole_vectors<64>(2 * count, [=](int k) {
                float distance = scale * y[k];
                distance = bit > 0 ? half - std::abs(distance) : distance;
                distance = bit > 1 ? half / 2 - std::abs(distance) : distance;
                distance = bit > 2 ? half / 4 - std::abs(distance) : distance;
                soft[k] = static_cast<int>(
                    bounded(128 + soft_scale * weights[k] * distance, 0, 255));
            });
        });
    }
}

} // namespace gr::unipolar::dsp
