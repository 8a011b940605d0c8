// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/layout.h"

#include <bitset>

namespace gr::unipolar::modem {
namespace {

/// A marker follows the first block that ends at least this many chips after the marker
/// before.
constexpr int min_segment_len = 2048;

} // namespace

const std::vector<float>& training()
{
    static const std::vector<float> chips = [] {
        std::vector<float> all(training_len);
        for (int k = 0; k < marker_len; ++k)
            all[k] = all[marker_len + sync_len + k] = k % 4 >= 2;
        for (int k = 0; k < sync_len; ++k) // Rudin-Shapiro, a Golay sequence
            all[marker_len + k] = std::bitset<8>(k & k >> 1).count() % 2 == 0;
        return all;
    }();
    return chips;
}

const dsp::Geometry& header_geometry()
{
    static const dsp::Geometry geometry("flip", 256, 32);
    return geometry;
}

bool BurstLayout::fits(const dsp::Geometry& geometry, std::int64_t symbols, int sps)
{
    return symbols > 0 && symbols * geometry.symbol_len() * sps <= max_burst_samples;
}

BurstLayout::BurstLayout(const dsp::Geometry& geometry, std::int64_t symbols,
                         int header_symbols, int sps)
    : d_geometry(geometry), d_header_symbols(header_symbols),
      d_segment_blocks((min_segment_len + geometry.block_len() - 1) /
                       geometry.block_len()),
      d_blocks(symbols * geometry.blocks())
{
    dsp::require(fits(geometry, symbols, sps),
                 "the symbols of a burst must take from 1 to ", max_burst_samples,
                 " samples, not ", symbols * geometry.symbol_len() * sps);
}

BurstLayout::BurstLayout(int header_symbols)
    : d_geometry(header_geometry()), d_header_symbols(header_symbols)
{
}

dsp::Span BurstLayout::header_span(int symbol)
{
    const int first =
        training_len + symbol * header_symbol_len + std::max(symbol - 1, 0) * marker_len;
    return {first, first + header_symbol_len};
}

int BurstLayout::block_start(int block) const
{
    return header_span(d_header_symbols).first + block * d_geometry.block_len() +
           block / d_segment_blocks * marker_len;
}

int BurstLayout::marker_start(int marker) const
{
    if (marker < header_markers())
        return header_span(marker + 1).end;
    const int last_block =
        std::min((marker - header_markers() + 1) * d_segment_blocks, d_blocks) - 1;
    return block_start(last_block) + d_geometry.block_len();
}

dsp::Span BurstLayout::symbol_span(int symbol) const
{
    const int blocks = d_geometry.blocks();
    return {block_start(symbol * blocks),
            block_start((symbol + 1) * blocks - 1) + d_geometry.block_len()};
}

std::vector<dsp::Span> BurstLayout::stretches(int min_chips) const
{
    std::vector<dsp::Span> all;
    for (int s = 0; s < symbols(); ++s) {
        if (all.empty() || all.back().end - all.back().first >= min_chips)
            all.push_back(symbol_span(s));
        all.back().end = symbol_span(s).end;
    }
    return all;
}

void BurstLayout::write_known_chips(float floor, float* burst) const
{
    dsp::affine(training().data(), training_len, training_unit(d_geometry), floor, burst);
    for (int marker = 0; marker < markers(); ++marker)
        std::copy_n(burst, marker_len, burst + marker_start(marker));
}

} // namespace gr::unipolar::modem
