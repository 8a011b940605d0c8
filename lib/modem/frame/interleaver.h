// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/subcarrier_map.h"

namespace gr::unipolar::modem {

/// The order in which coded bits are sent. The bits fill a table with a row for each
/// symbol.
///
/// The columns are permuted in golden-section steps, which keeps neighbouring coded bits
/// far apart in frequency, and alternates them between the strong and the weak bits of a
/// label. Each column may also be rotated, which keeps neighbouring bits far apart in
/// time.
class Interleaver
{
public:
    enum class Kind { none, in_symbols, across_symbols };

    void configure(const dsp::SubcarrierMap& map, int symbols, Kind kind);

    void interleave(const std::uint8_t* coded, std::uint8_t* sent) const
    {
        for_each(d_sources, d_bits,
                 [=](int own, int other) { sent[own] = coded[other]; });
    }
    void deinterleave_bits(const std::uint8_t* sent, std::uint8_t* coded) const
    {
        for_each(d_sources, d_bits,
                 [=](int own, int other) { coded[other] = sent[own]; });
    }
    /// `soft` has the map's soft_len() values for each symbol.
    template <typename Value>
    void deinterleave(const Value* soft, Value* coded) const
    {
        for_each(d_places, d_soft_len,
                 [=](int own, int other) { coded[own] = soft[other]; });
    }
    void interleave_soft(const float* coded, float* soft) const
    {
        for_each(d_places, d_soft_len,
                 [=](int own, int other) { soft[other] = coded[own]; });
    }

private:
    /// Calls copy(index, the index that `table` maps it to) for each bit. A table that
    /// holds only the first row is used again for every later row.
    template <typename Copy>
    void for_each(const std::vector<int>& table, int row_len, Copy copy) const
    {
        const int *places = table.data(), count = table.size(),
                  total = d_symbols * d_bits;
        for (int own = 0, other = 0; own < total; own += count, other += row_len)
#pragma GCC unroll 8
            for (int i = 0; i < count; ++i)
                copy(own + i, other + places[i]);
    }

    Kind d_kind = Kind::none;
    int d_symbols = 0, d_bits = 0, d_soft_len = 0;
    /// For each bit that is sent, its index among the coded bits.
    std::vector<int> d_sources;
    /// For each coded bit, its place among the soft values.
    std::vector<int> d_places;
};

} // namespace gr::unipolar::modem
