// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/interleaver.h"

#include <numeric>

namespace gr::unipolar::modem {
namespace {

int golden_step(int count)
{
    int step = (382 * std::int64_t{count} + 999) / 1000;
    while (std::gcd(step, count) != 1)
        ++step;
    return step;
}

int wrapped(int index, int total) { return index < total ? index : index - total; }

/// Extends a table of one row to `rows` rows. Each new row repeats the row before, with
/// `row_len` added.
void fill_rows(std::vector<int>& table, int rows, int row_len)
{
    const int bits = table.size();
    table.resize(rows * bits);
    for (int *row = table.data() + bits, *end = table.data() + table.size(); row < end;
         row += bits)
#pragma omp simd
        for (int i = 0; i < bits; ++i)
            row[i] = wrapped(row[i - bits] + row_len, rows * row_len);
}

} // namespace

void Interleaver::configure(const dsp::SubcarrierMap& map, int symbols, Kind kind)
{
    const bool is_unchanged = kind == d_kind && map.bits() == d_bits &&
                              (kind != Kind::across_symbols || symbols == d_symbols);
    d_symbols = symbols;
    if (is_unchanged)
        return;
    d_kind = kind;
    d_bits = map.bits();
    d_soft_len = map.soft_len();
    d_sources.resize(d_bits);
    d_places.resize(d_bits);

    const int column_step = kind == Kind::none ? 1 : golden_step(d_bits);
    const int row_step = kind == Kind::across_symbols ? golden_step(symbols) : 0;
    for (int i = 0, column = 0, row = 0; i < d_bits; ++i) {
        d_sources[column] = wrapped(symbols - row, symbols) * d_bits + i;
        d_places[i] = row * d_soft_len + map.soft_index()[column];
        column = wrapped(column + column_step, d_bits);
        row = wrapped(row + row_step, symbols);
    }
    if (kind == Kind::across_symbols) {
        fill_rows(d_sources, symbols, d_bits);
        fill_rows(d_places, symbols, d_soft_len);
    }
}

} // namespace gr::unipolar::modem
