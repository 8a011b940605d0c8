// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/bits.h"
#include "ofdm/subcarrier_map.h"

namespace gr::unipolar::modem {

/// The order in which coded bits are sent. They fill a table with a row for each symbol.
///
/// The columns are permuted in golden-section steps, which keeps neighbours in the code
/// far apart in frequency, and alternates them between the strong and the weak bits of a
/// label. Each column may also be rotated, which keeps them far apart in time.
class Interleaver
{
public:
    enum class Kind { none, in_symbols, across_symbols };

    void configure(const dsp::SubcarrierMap& map, int symbols, Kind kind);

    void interleave(const std::uint8_t* coded, std::uint8_t* sent) const
    {
        gather(coded, d_sources, d_bits, sent);
    }
    void deinterleave_bits(const std::uint8_t* sent, std::uint8_t* coded) const
    {
        scatter(sent, d_sources, d_bits, coded);
    }
    /// `soft` has the map's soft_len() values for each symbol.
    template <typename Value>
    void deinterleave(const Value* soft, Value* coded) const
    {
        gather(soft, d_places, d_soft_len, coded);
    }
    void interleave_soft(const float* coded, float* soft) const
    {
        scatter(coded, d_places, d_soft_len, soft);
    }

private:
    template <typename Value>
    void gather(const Value* in, const std::vector<int>& first_row, int row_len,
                Value* out) const
    {
        const int *offsets = first_row.data(), bits = d_bits, total = d_symbols * row_len;
        if (d_kind != Kind::across_symbols) {
            for (int row = 0; row < d_symbols; ++row, in += row_len, out += bits)
                for (int i = 0; i < bits; ++i)
                    out[i] = in[offsets[i]];
            return;
        }
        for (int start = 0; start < total; start += row_len, out += bits)
            for (int i = 0; i < bits; ++i)
                out[i] = in[wrapped(start + offsets[i], total)];
    }

    /// Undoes gather().
    template <typename Value>
    void scatter(const Value* in, const std::vector<int>& first_row, int row_len,
                 Value* out) const
    {
        const int *offsets = first_row.data(), bits = d_bits, total = d_symbols * row_len;
        for (int start = 0; start < total; start += row_len, in += bits)
            for (int i = 0; i < bits; ++i)
                out[wrapped(start + offsets[i], total)] = in[i];
    }

    static int wrapped(int index, int total)
    {
        return index < total ? index : index - total;
    }

    Kind d_kind = Kind::none;
    int d_symbols = 0, d_bits = 0, d_soft_len = 0;
    /// For each bit of the first symbol, the coded bit that it is.
    std::vector<int> d_sources;
    /// For each coded bit of the first row, its place among the soft values.
    std::vector<int> d_places;
};

} // namespace gr::unipolar::modem
