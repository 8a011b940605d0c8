// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <cstring>

/// Tells the compiler that the next loop's iterations are independent. Unlike `omp simd`,
/// it lets small local arrays stay in registers.
#if defined(__clang__)
#define UNIPOLAR_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define UNIPOLAR_INDEPENDENT _Pragma("GCC ivdep")
#endif

/// Marks a function that a `vectorised` loop calls. Clang would otherwise leave a large
/// one out of line, where it is compiled for the narrowest instruction set only.
#define UNIPOLAR_INLINE [[gnu::always_inline]] inline

namespace gr::unipolar::dsp {

using Complex = std::complex<float>;

inline const float* as_floats(const Complex* z)
{
    return reinterpret_cast<const float*>(z);
}
inline float* as_floats(Complex* z) { return reinterpret_cast<float*>(z); }

enum class Simd { generic, avx2, avx512 };

/// The widest instruction set that this CPU has, capped by $UNIPOLAR_SIMD.
Simd simd_level();
const char* simd_name();

#if defined(__x86_64__)
template <typename Loop>
[[gnu::target("avx2,fma"), gnu::flatten]] auto run_avx2(Loop loop)
{
    return loop();
}

template <typename Loop>
[[gnu::target("avx2,fma,avx512f,avx512vl,avx512bw,avx512dq"), gnu::flatten]] auto
run_avx512(Loop loop)
{
    return loop();
}
#endif

/// Runs `loop`, compiled once for each instruction set. Capture by value, so that the
/// compiler can keep the captures in registers. ARM64 always has NEON and needs no
/// choice.
template <typename Loop>
auto vectorised(Loop loop)
{
#if defined(__x86_64__)
    if (simd_level() == Simd::avx512)
        return run_avx512(loop);
    if (simd_level() == Simd::avx2)
        return run_avx2(loop);
#endif
    return loop();
}

/// As many floats as fill a register of `Bytes` bytes, which may lie anywhere in memory.
template <int Bytes>
struct FloatRegister {
    typedef float Type __attribute__((vector_size(Bytes), aligned(4), may_alias));
    static constexpr int lanes = Bytes / sizeof(float);
};

/// Like `vectorised`, for a loop that must decide what stays in registers. Its argument
/// is the FloatRegister of the instruction set.
template <typename Loop>
auto in_registers(Loop loop)
{
#if defined(__x86_64__)
    if (simd_level() == Simd::avx512)
        return run_avx512([=] { return loop(FloatRegister<64>()); });
    if (simd_level() == Simd::avx2)
        return run_avx2([=] { return loop(FloatRegister<32>()); });
#endif
    return loop(FloatRegister<16>());
}

/// Calls body(k) for each k below `count`, within a `vectorised` loop. A ragged end would
/// run one k at a time, and for 127 subcarriers cost more than all the rest. So the last
/// vector overlaps the one before, and `body` must not mind a second call.
template <int Lanes = 16, typename Body>
UNIPOLAR_INLINE void in_whole_vectors(int count, Body body)
{
    int first = 0, end = count < Lanes ? count : count - count % Lanes;
    for (;; first = count - Lanes, end = count) {
        UNIPOLAR_INDEPENDENT
        for (int k = first; k < end; ++k)
            body(k);
        if (end == count)
            return;
    }
}

/// Zero, from another file. GCC takes the larger of two variables in one instruction, but
/// needs up to five for a bound that it knows.
[[gnu::visibility("hidden")]] extern const float opaque_zero;

inline float positive_part(float x) { return x > opaque_zero ? x : opaque_zero; }

/// Like std::clamp, but NaN gives `low`, so the result is always safe as an index.
inline float bounded(float x, float low, float high)
{
    low += opaque_zero;
    high += opaque_zero;
    x = x > low ? x : low;
    return x < high ? x : high;
}

/// The density and the distribution function of a Gaussian with mean 0 and variance 1.
inline double normal_pdf(double x) { return std::exp(-x * x / 2) / std::sqrt(2 * M_PI); }
inline double normal_cdf(double x) { return std::erfc(-x / M_SQRT2) / 2; }

/// A ratio of powers in dB, within +-100.
inline float decibels(float ratio)
{
    return 10 * std::log10(bounded(ratio, 1e-10F, 1e10F));
}

/// 2^x to 2e-4 for x under 127, in a form that vectorises. It is at least 2^-60.
inline float quick_exp2(float x)
{
    // A float's bits, read as an integer, are a broken line through its logarithm. The
    // polynomial is that line's error within an octave.
    constexpr float octave = 1 << 23;
    const float least = opaque_zero + 67, exponent = x + 127 > least ? x + 127 : least;
    const float t = exponent - static_cast<std::int32_t>(exponent);
    const std::int32_t bits =
        octave * exponent +
        t * (octave * -0.304498F + t * (octave * 0.226270F + t * (octave * 0.078228F)));
    std::memcpy(&x, &bits, sizeof bits);
    return x;
}

constexpr float log2_e = M_LOG2E;

/// log(x) to 1e-7 for a positive normal x, in a form that vectorises.
inline float quick_log(float x)
{
    constexpr std::int32_t root_half = 0x3f3504f3;
    std::int32_t bits;
    std::memcpy(&bits, &x, sizeof bits);
    const std::int32_t octaves = (bits - root_half) >> 23;
    bits -= octaves * (1 << 23);
    std::memcpy(&x, &bits, sizeof bits);
    const float s = (x - 1) / (x + 1), s2 = s * s;
    return 0.69314718F * octaves +
           2 * s * (1 + s2 * (1.0F / 3 + s2 * (1.0F / 5 + s2 * (1.0F / 7))));
}

} // namespace gr::unipolar::dsp
