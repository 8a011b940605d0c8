// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC kernel alone, which Python cannot otherwise reach. ours.py loads this, and
// does the timing.
#include "fec/ldpc/ldpc.h"

using namespace gr::unipolar::fec::ldpc;

constexpr int length = 1944, max_iterations = 30;

/// Completes `count` codewords in place. `rate` counts from 0 for a half.
extern "C" void encode_words(int rate, std::uint8_t* bits, int count)
{
    for (int word = 0; word < count; ++word)
        encode(matrix(Rate(rate), length), bits + word * length);
}

extern "C" void decode_words(int rate, const float* llrs, int count, std::uint8_t* bits)
{
    Decoder decoder;
    for (int word = 0; word < count; ++word) {
        decoder.decode(matrix(Rate(rate), length), llrs + word * length, max_iterations);
        decoder.decisions(bits + word * length);
    }
}
