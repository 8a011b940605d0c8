// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/checks.h"
#include "fec/ldpc/base_matrices.h"
#include "fec/ldpc/ldpc.h"

#include <map>
#include <string>

namespace gr::unipolar::fec::ldpc {
namespace {

Layer read_layer(std::istream& table)
{
    Layer layer;
    std::string entry;
    for (int column = 0; column < columns && table >> entry; ++column)
        if (entry != "-")
            layer.push_back({column, std::stoi(entry)});
    return layer;
}

std::map<std::pair<Rate, int>, Matrix> read_matrices()
{
    const std::map<int, Rate> rates_by_denominator{{2, Rate::half},
                                                   {3, Rate::two_thirds},
                                                   {4, Rate::three_quarters},
                                                   {6, Rate::five_sixths}};
    std::map<std::pair<Rate, int>, Matrix> matrices;
    std::istringstream table(base_matrices);
    table.imbue(std::locale::classic());
    std::string label;
    int length, numerator, denominator;
    char slash;
    while (table >> label >> length >> label >> numerator >> slash >> denominator) {
        Matrix& code = matrices[{rates_by_denominator.at(denominator), length}];
        code = {length, length * numerator / denominator, length / columns, {}};
        code.layers.resize((length - code.message_length) / code.block_size);
        for (Layer& layer : code.layers)
            layer = read_layer(table);
    }
    return matrices;
}

} // namespace

const Matrix& matrix(Rate rate, int length)
{
    static const auto matrices = read_matrices();
    const auto found = matrices.find({rate, length});
    dsp::require(found != matrices.end(),
                 "an LDPC codeword has 648, 1296 or 1944 bits, not ", length);
    return found->second;
}

} // namespace gr::unipolar::fec::ldpc
