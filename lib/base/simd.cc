// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/simd.h"

#include "base/options.h"

#include <algorithm>
#include <cstdlib>

namespace gr::unipolar::dsp {

const float opaque_zero = 0;

namespace {

const Choices<Simd> simd_names{"UNIPOLAR_SIMD", {"generic", "avx2", "avx512"}};

Simd supported()
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq"))
        return Simd::avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return Simd::avx2;
#endif
    return Simd::generic;
}

} // namespace

Simd simd_level()
{
    static const Simd level = [] {
        const char* cap = std::getenv("UNIPOLAR_SIMD");
        return cap && *cap ? std::min(simd_names.parse(cap), supported()) : supported();
    }();
    return level;
}

const char* simd_name() { return simd_names.name(simd_level()).c_str(); }

} // namespace gr::unipolar::dsp
