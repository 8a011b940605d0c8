// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/bits.h"
#include "base/simd.h"

namespace gr::unipolar::modem {

/// XORs with the sequence of x^15 + x^14 + 1, starting at that sequence's byte 2048 *
/// seed. Scrambling twice restores the bytes.
inline void scramble(dsp::Bytes& bytes, int seed)
{
    constexpr int period = 32767;
    static const dsp::Bytes sequence = [] {
        dsp::Bytes all(period);
        unsigned state = 0x4a80;
        for (std::uint8_t& byte : all)
            for (int bit = 0; bit < 8; ++bit) {
                state = state << 1 | ((state >> 14 ^ state >> 13) & 1);
                byte = byte << 1 | (state & 1);
            }
        return all;
    }();
    const int size = bytes.size();
    for (int done = 0, start = 2048 * seed; done < size; start = 0) {
        const int run = std::min(size - done, period - start);
        dsp::vectorised([run, mask = &sequence[start], data = &bytes[done]] {
#pragma omp simd
            for (int i = 0; i < run; ++i)
                data[i] ^= mask[i];
        });
        done += run;
    }
}

} // namespace gr::unipolar::modem
