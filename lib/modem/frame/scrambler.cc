// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/scrambler.h"

#include "base/simd.h"

namespace gr::unipolar::modem {
namespace {

using dsp::Bytes;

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

} // namespace gr::unipolar::modem
