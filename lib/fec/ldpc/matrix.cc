// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/checks.h"
#include "base/simd.h"
#include "fec/ldpc/base_matrices.h"
#include "fec/ldpc/ldpc.h"

#include <array>
#include <map>

namespace gr::unipolar::fec::ldpc {
namespace {

/// The codes by their rate's denominator and their length.
std::map<std::pair<int, int>, Matrix> read_matrices()
{
    std::map<std::pair<int, int>, Matrix> matrices;
    std::istringstream table(base_matrices);
    table.imbue(std::locale::classic());
    std::string word;
    int length, numerator, denominator;
    char slash;
    while (table >> word >> length >> word >> numerator >> slash >> denominator) {
        Matrix& code = matrices[{denominator, length}];
        code = {length, length * numerator / denominator, length / columns, {}};
        code.layers.resize(columns / denominator);
        for (Layer& layer : code.layers)
            for (int column = 0; column < columns && table >> word; ++column)
                if (word != "-")
                    layer.push_back({column, std::stoi(word)});
    }
    return matrices;
}

} // namespace

const Matrix& matrix(Rate rate, int length)
{
    static const auto matrices = read_matrices();
    constexpr int denominators[] = {2, 3, 4, 6};
    const auto found = matrices.find({denominators[int(rate)], length});
    dsp::require(found != matrices.end(),
                 "an LDPC codeword has 648, 1296 or 1944 bits, not ", length);
    return found->second;
}

/// Every code has the same pattern in its parity columns p[0], p[1], ... Column p[0] has
/// three blocks, of which two are equal, and each later p[i] has an identity in layers
/// i - 1 and i. In the sum of all layers everything but p[0] therefore cancels, so p[0]
/// is the sum of the message's terms. Layer i then gives p[i + 1].
void encode(const Matrix& code, std::uint8_t* codeword)
{
    dsp::vectorised([&code, codeword, size = code.block_size] {
        // A column that is written twice in a row holds each rotation as a contiguous
        // run. The columns that are not yet known are zeros.
        std::uint8_t doubled[columns][2 * max_lanes] = {};
        const int first_parity = code.message_length / size;
        for (int column = 0; column < columns; ++column) {
            std::uint8_t* bits = codeword + column * size;
            if (const int p = column - first_parity; p >= 0) {
                std::array<std::uint8_t, max_lanes> sum{};
                const int end = p == 0 ? code.layers.size() : p;
                for (int layer = std::max(p - 1, 0); layer < end; ++layer)
                    for (const Block block : code.layers[layer])
                        for (int l = 0; l < max_lanes; ++l)
                            sum[l] ^= doubled[block.column][block.shift + l];
                std::memcpy(bits, sum.data(), size);
            }
            std::memcpy(doubled[column], bits, size);
            std::memcpy(doubled[column] + size, bits, size);
        }
    });
}

} // namespace gr::unipolar::fec::ldpc
