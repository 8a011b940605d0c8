// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"
#include "ofdm/geometry.h"

#include <algorithm>
#include <cstdint>
#include <vector>

/// Where everything lies in a burst. docs/frame-format.md is the specification.
///
///     lead | marker sync marker | header | blocks marker | blocks marker | ... | tail
///
/// The header of version 2 goes on with later symbols, each followed by a marker. Chips
/// are counted from the first marker.
namespace gr::unipolar::modem {

constexpr int lead_len = 32;
constexpr int marker_len = 64;
constexpr int sync_len = 256;
constexpr int training_len = marker_len + sync_len + marker_len;
constexpr int header_symbol_len = 576;
/// The training and the header's first symbol.
constexpr int opening_len = training_len + header_symbol_len;
constexpr int tail_len = 16;

/// A receiver holds a whole burst, so this limit bounds a receiver's memory.
constexpr std::int64_t max_burst_samples = 1 << 25;

/// Marker, sync word and marker, as 0 or 1 for each chip.
const std::vector<float>& training();

/// The header is made of Flip symbols of this shape, whatever shape the payload's symbols
/// have.
const dsp::Geometry& header_geometry();

/// The height of a training chip, in the units of the payload's chips.
inline float training_unit(const dsp::Geometry& geometry)
{
    return geometry.scheme->levels().training_height * geometry.sigma_x();
}

class BurstLayout
{
public:
    /// Throws if the burst would be longer than max_burst_samples.
    BurstLayout(const dsp::Geometry& geometry, std::int64_t symbols, int header_symbols,
                int sps);
    /// A burst of which only the header's length is known so far.
    explicit BurstLayout(int header_symbols);

    static bool fits(const dsp::Geometry& geometry, std::int64_t symbols, int sps);

    int header_symbols() const { return d_header_symbols; }
    static dsp::Span header_span(int symbol);

    int symbols() const { return d_blocks / d_geometry.blocks(); }
    int blocks() const { return d_blocks; }
    int block_start(int block) const;

    /// The markers after the training.
    int markers() const
    {
        return header_markers() + (d_blocks + d_segment_blocks - 1) / d_segment_blocks;
    }
    int marker_start(int marker) const;

    /// The number of chips up to the end of the last marker.
    int chips() const { return marker_start(markers() - 1) + marker_len; }
    int chips_with_silence() const { return lead_len + chips() + tail_len; }
    /// The chips that a receiver waits for. The last marker's last four chips are never
    /// read.
    int needed_chips() const { return chips() - 4; }

    /// From a symbol's first chip to its last. A marker may lie within.
    dsp::Span symbol_span(int symbol) const;
    /// The payload in stretches of whole symbols, each of at least `min_chips` chips.
    /// Only the last stretch may be shorter.
    std::vector<dsp::Span> stretches(int min_chips) const;

    /// scatter() copies one symbol to its place in a burst, and gather() copies it back,
    /// from `advance` chips before that place.
    template <typename Chip>
    void scatter(int symbol, const Chip* chips, Chip* burst) const
    {
        for (int b = 0; b < d_geometry.blocks(); ++b)
            std::copy_n(chips + b * d_geometry.block_len(), d_geometry.block_len(),
                        burst + block_start(symbol * d_geometry.blocks() + b));
    }
    template <typename Chip>
    void gather(int symbol, const Chip* burst, Chip* chips, int advance = 0) const
    {
        for (int b = 0; b < d_geometry.blocks(); ++b)
            std::copy_n(burst + block_start(symbol * d_geometry.blocks() + b) - advance,
                        d_geometry.block_len(), chips + b * d_geometry.block_len());
    }

    /// Writes the training and every marker, with their zeros at `floor`.
    void write_known_chips(float floor, float* burst) const;

private:
    int header_markers() const { return std::max(d_header_symbols - 1, 0); }

    dsp::Geometry d_geometry;
    int d_header_symbols;
    int d_segment_blocks = 1;
    int d_blocks = 0;
};

} // namespace gr::unipolar::modem
