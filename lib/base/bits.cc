// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/bits.h"

#include "base/simd.h"

#include <algorithm>
#include <numeric>

namespace gr::unipolar::dsp {
namespace {

/// Regroups bits, from `From` in each input to `To` in each output.
template <int From, int To>
void regroup(Bytes& in, int count, Bytes& out)
{
    constexpr int group = std::lcm(From, To), inputs = group / From, outputs = group / To;
    const int groups = (count + outputs - 1) / outputs;
    in.resize(std::max<std::size_t>(in.size(), groups * inputs));
    out.resize(groups * outputs);
    const std::uint8_t* source = in.data();
    std::uint8_t* target = out.data();
    vectorised([=] {
#pragma omp simd
        for (int g = 0; g < groups; ++g) {
            unsigned word = 0;
            for (int i = 0; i < inputs; ++i)
                word = word << From | source[g * inputs + i];
            for (int i = 0; i < outputs; ++i)
                target[g * outputs + i] =
                    word >> (outputs - 1 - i) * To & ((1 << To) - 1);
        }
    });
    out.resize(count);
}

} // namespace

// Widths are 1, 2, 4, 6 or 8, so width / 2 counts them.

void unpack(Bytes& bytes, int width, int count, Bytes& labels)
{
    constexpr decltype(&regroup<8, 8>) kernels[] = {
        regroup<8, 1>, regroup<8, 2>, regroup<8, 4>, regroup<8, 6>, regroup<8, 8>};
    kernels[width / 2](bytes, count, labels);
}

void pack(Bytes& labels, int width, int count, Bytes& bytes)
{
    constexpr decltype(&regroup<8, 8>) kernels[] = {
        regroup<1, 8>, regroup<2, 8>, regroup<4, 8>, regroup<6, 8>, regroup<8, 8>};
    kernels[width / 2](labels, count, bytes);
}

} // namespace gr::unipolar::dsp
