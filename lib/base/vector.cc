// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/vector.h"

#include <volk/volk.h>

namespace gr::unipolar::dsp {

void affine(const float* in, int count, float gain, float offset, float* out)
{
    vectorised([=] {
#pragma omp simd
        for (int i = 0; i < count; ++i)
            out[i] = gain * in[i] + offset;
    });
}

void weighted_sum(const float* first, float first_weight, const float* second,
                  float second_weight, int count, float* out)
{
    vectorised([=] {
#pragma omp simd
        for (int i = 0; i < count; ++i)
            out[i] = first_weight * first[i] + second_weight * second[i];
    });
}

float mean(const float* in, int count)
{
    return sum_of(count, [=](int i) { return in[i]; }) / count;
}

float variance_of(const float* in, int count)
{
    return dot(in, in, count) / count - std::pow(mean(in, count), 2.0F);
}

void subtract(const Complex* in, int count, Complex level, Complex* out)
{
    vectorised([=] {
        for (int i = 0; i < count; ++i)
            out[i] = in[i] - level;
    });
}

float geometric_mean(const float* in, int count)
{
    const auto log = [=](int i) { return quick_log(bounded(in[i], 1e-30F, 1e30F)); };
    return std::exp(sum_of(count, log) / count);
}

void weight(const Complex* in, const float* weights, int count, Complex* out)
{
    vectorised([=] {
        UNIPOLAR_INDEPENDENT
        for (int i = 0; i < count; ++i)
            out[i] = weights[i] * in[i];
    });
}

Complex dot(const Complex* in, const float* weights, int count)
{
    const float* x = as_floats(in);
    return {sum_of(count, [=](int i) { return weights[i] * x[2 * i]; }),
            sum_of(count, [=](int i) { return weights[i] * x[2 * i + 1]; })};
}

int strongest(Complex* values, int count)
{
    std::uint32_t index = 0;
    volk_32fc_index_max_32u(&index, values, count);
    return index;
}

Likeness likeness(const Complex* in, int count, int lag)
{
    const float *early = as_floats(in), *late = as_floats(in + lag);
    // The scale keeps the fourth powers within the range of a float.
    const float scale = 1 / energy_of(in, count - lag);
    return vectorised([=] {
        float x = 0, y = 0, xx = 0, yy = 0, xy = 0;
#pragma omp simd reduction(+ : x, y, xx, yy, xy)
        for (int k = 0; k < 2 * (count - lag); k += 2) {
            const float re = scale * (early[k] * late[k] + early[k + 1] * late[k + 1]),
                        im = scale * (early[k] * late[k + 1] - early[k + 1] * late[k]);
            x += re;
            y += im;
            xx += re * re;
            yy += im * im;
            xy += re * im;
        }
        return Likeness{std::hypot(x, y), std::hypot(xx - yy, 2 * xy) / (xx + yy)};
    });
}

float dot(const float* first, const float* second, int count)
{
    return sum_of(count, [=](int i) { return first[i] * second[i]; });
}

void fir(const float* in, int count, const float* taps, const int* offsets, int tap_count,
         float* out)
{
    // Eight sums stay in registers while the taps pass over them. Fewer would leave the
    // multipliers waiting for their own results.
    in_registers([=](auto widest) {
        using Vector = typename decltype(widest)::Type;
        constexpr int lanes = widest.lanes, vectors = 8;
        static_assert(fir_strip % (lanes * vectors) == 0);
        for (int start = 0; start < count; start += lanes * vectors) {
            Vector sums[vectors] = {};
            for (int t = 0; t < tap_count; ++t) {
                const float* source = in + start + offsets[t];
#pragma GCC unroll 16
                for (int v = 0; v < vectors; ++v)
                    sums[v] +=
                        taps[t] * *reinterpret_cast<const Vector*>(source + v * lanes);
            }
#pragma GCC unroll 16
            for (int v = 0; v < vectors; ++v)
                *reinterpret_cast<Vector*>(out + start + v * lanes) = sums[v];
        }
    });
}

float largest_magnitude(const float* values, int count)
{
    return vectorised([=] {
        float largest = 0;
#pragma omp simd reduction(max : largest)
        for (int i = 0; i < count; ++i)
            largest = std::abs(values[i]) > largest ? std::abs(values[i]) : largest;
        return largest;
    });
}

} // namespace gr::unipolar::dsp
