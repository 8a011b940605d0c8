// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/bits.h"

#include "dsp/simd.h"

#include <algorithm>
#include <numeric>

namespace gr::unipolar::modem {
namespace {

constexpr int scrambler_period = 32767;

const Bytes& scrambler_bytes()
{
    static const Bytes sequence = [] {
        Bytes bytes(scrambler_period);
        unsigned state = 0x4a80;
        for (std::uint8_t& byte : bytes)
            for (int bit = 0; bit < 8; ++bit) {
                state = state << 1 | ((state >> 14 ^ state >> 13) & 1);
                byte = byte << 1 | (state & 1);
            }
        return bytes;
    }();
    return sequence;
}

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
    dsp::vectorised([=] {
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

void scramble(Bytes& bytes, int seed)
{
    const int size = static_cast<int>(bytes.size());
    for (int done = 0, start = 2048 * seed; done < size; start = 0) {
        const int run = std::min(size - done, scrambler_period - start);
        const std::uint8_t* mask = scrambler_bytes().data() + start;
        std::uint8_t* data = bytes.data() + done;
        dsp::vectorised([=] {
#pragma omp simd
            for (int i = 0; i < run; ++i)
                data[i] ^= mask[i];
        });
        done += run;
    }
}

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

} // namespace gr::unipolar::modem
