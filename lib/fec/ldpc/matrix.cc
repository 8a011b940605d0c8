// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/checks.h"
#include "fec/ldpc/base_matrices.h"
#include "fec/ldpc/ldpc.h"

#include <map>
#include <string>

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

} // namespace gr::unipolar::fec::ldpc
