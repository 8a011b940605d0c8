// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <numeric>

/// Loops over plain arrays that VOLK lacks, or has only in slower forms.
namespace gr::unipolar::dsp {

/// out[i] = gain * in[i] + offset. Works in place.
void affine(const float* in, int count, float gain, float offset, float* out);

/// out[i] = first_weight * first[i] + second_weight * second[i]. Works in place.
void weighted_sum(const float* first, float first_weight, const float* second,
                  float second_weight, int count, float* out);

/// out[i] = in[i] - level. Works in place.
void subtract(const Complex* in, int count, Complex level, Complex* out);

/// The sum of term(i) for each i below `count`. Several registers of partial sums keep
/// the adder busy, and a ragged end is one more vector, as in in_whole_vectors().
template <typename Term>
auto sum_of(int count, Term term)
{
    using Real = decltype(term(0));
    return vectorised([=] {
        constexpr int lanes = 256 / sizeof(Real);
        Real sum = 0;
        if (count < lanes) {
#pragma omp simd reduction(+ : sum)
            for (int i = 0; i < count; ++i)
                sum += term(i);
            return sum;
        }
        alignas(64) Real sums[lanes];
        const int first_len = (count - 1) % lanes + 1;
#pragma omp simd
        for (int l = 0; l < lanes; ++l) {
            const Real value = term(l);
            sums[l] = l < first_len ? value : 0;
        }
        for (int first = first_len; first < count; first += lanes)
#pragma omp simd
            for (int l = 0; l < lanes; ++l)
                sums[l] += term(first + l);
#pragma omp simd reduction(+ : sum)
        for (int l = 0; l < lanes; ++l)
            sum += sums[l];
        return sum;
    });
}

/// This is inline, since callers sum many short runs.
UNIPOLAR_INLINE Complex sum(const Complex* in, int count)
{
    // The even lanes sum real parts, and the odd lanes imaginary parts.
    float s[8] = {};
    const int whole = count / 4 * 4;
    for (int first = 0; first < whole; first += 4)
#pragma omp simd
        for (int l = 0; l < 8; ++l)
            s[l] += as_floats(in + first)[l];
    const Complex total(s[0] + s[2] + s[4] + s[6], s[1] + s[3] + s[5] + s[7]);
    return std::accumulate(in + whole, in + count, total);
}

float mean(const float* in, int count);
inline Complex mean(const Complex* in, int count)
{
    return sum(in, count) / float(count);
}
/// The mean square about the mean.
float variance_of(const float* in, int count);
/// Each value counts as at least 1e-30.
float geometric_mean(const float* in, int count);
float dot(const float* first, const float* second, int count);
inline float energy_of(const Complex* in, int count)
{
    return dot(as_floats(in), as_floats(in), 2 * count);
}
float largest_magnitude(const float* values, int count);

/// out[i] = weights[i] * in[i]. VOLK 2.5's form needs aligned arrays.
void weight(const Complex* in, const float* weights, int count, Complex* out);
/// The sum of weights[i] * in[i].
Complex dot(const Complex* in, const float* weights, int count);

/// The index of the value with the largest magnitude. VOLK 2.5 takes no const array.
int strongest(Complex* values, int count);

/// How a signal compares with itself `lag` samples later. Both figures are from 0 to 1.
struct Likeness {
    /// The magnitude of the autocorrelation, over the power. It is 1 for a tone.
    float correlation;
    /// The same for the signal's square. It is 1 for any real signal on a carrier.
    float realness;
};
Likeness likeness(const Complex* in, int count, int lag);

/// The items from `first` up to, but not including, `end`.
struct Span {
    int first, end;
};

/// out[i] = sum over t of taps[t] * in[i + offsets[t]].
///
/// The offsets make this a real filter, a complex one with real taps, or a polyphase
/// one. It works in whole strips, so both arrays need room for `count` rounded up
/// to a multiple of fir_strip.
void fir(const float* in, int count, const float* taps, const int* offsets, int tap_count,
         float* out);

constexpr int fir_strip = 128;

} // namespace gr::unipolar::dsp
