// SPDX-License-Identifier: GPL-3.0-or-later
// Every code has the same pattern in its parity columns p[0], p[1], ... Column p[0] has
// three blocks, of which two are equal, and each later p[i] has an identity in layers i -
// 1 and i. In the sum of all layers everything but p[0] therefore cancels, so p[0] is the
// sum of the message's terms. Layer i then gives p[i + 1].
#include "base/simd.h"
#include "fec/ldpc/ldpc.h"

#include <algorithm>
#include <array>

namespace gr::unipolar::fec::ldpc {
namespace {

UNIPOLAR_INLINE void encode_blocks(const Matrix& code, std::uint8_t* codeword)
{
    // The sums are padded to whole vectors, and the padding is never used.
    constexpr int lanes = 96;
    const int size = code.block_size;
    using Bits = std::array<std::uint8_t, lanes>;
    const auto add = [](Bits& sum, const std::uint8_t* bits) {
        UNIPOLAR_INDEPENDENT
        for (int l = 0; l < lanes; ++l)
            sum[l] ^= bits[l];
    };
    // A column that is written twice in a row holds each rotation as a contiguous run.
    std::uint8_t doubled[columns][2 * lanes] = {};
    const auto write_twice = [&](int column, const std::uint8_t* bits) {
        std::memcpy(doubled[column], bits, size);
        std::memcpy(doubled[column] + size, bits, size);
    };
    // No code has a rate under 1/2, which the compiler cannot know.
    const int first_parity =
        std::clamp(code.message_length / size, columns / 2, columns - 1);
    const int layers = columns - first_parity;
    for (int column = 0; column < first_parity; ++column)
        write_twice(column, codeword + column * size);

    Bits message_terms[columns / 2], total{};
    for (int i = 0; i < layers; ++i) {
        Bits sum{};
        for (const Block& block : code.layers[i])
            if (block.column < first_parity)
                add(sum, doubled[block.column] + block.shift);
        message_terms[i] = sum;
        add(total, sum.data());
    }
    write_twice(first_parity, total.data());
    std::memcpy(codeword + code.message_length, total.data(), size);

    Bits parity{};
    for (int i = 0; i + 1 < layers; ++i) {
        add(parity, message_terms[i].data());
        for (const Block& block : code.layers[i])
            if (block.column == first_parity)
                add(parity, doubled[first_parity] + block.shift);
        std::memcpy(codeword + (first_parity + i + 1) * size, parity.data(), size);
    }
}

} // namespace

void encode(const Matrix& code, std::uint8_t* codeword)
{
    dsp::vectorised([&code, codeword] { encode_blocks(code, codeword); });
}

} // namespace gr::unipolar::fec::ldpc
