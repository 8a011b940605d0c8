// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/schemes/scheme.h"

#include <optional>

namespace gr::unipolar::dsp {

/// A scheme with its FFT length, prefix and layers, which together fix the shape of a
/// symbol.
struct Geometry {
    static constexpr int min_fft_len = 8;
    static constexpr int max_fft_len = 16384;
    static constexpr int max_layers = 6;

    const Scheme* scheme;
    int fft_len;
    int cp_len;
    int layers;

    /// Without `layers`, a layered scheme has its default number of them.
    Geometry(const Scheme* scheme, int fft_len, int cp_len,
             std::optional<int> layers = {});
    Geometry(const std::string& scheme, int fft_len, int cp_len,
             std::optional<int> layers = {})
        : Geometry(schemes().parse(scheme), fft_len, cp_len, layers)
    {
    }
    /// Also throws unless the scheme sends pairs of chips.
    static Geometry paired(const std::string& scheme, int fft_len, int cp_len);

    bool operator==(const Geometry& other) const;

    /// True for DCO. The other schemes have empty chips instead.
    bool needs_bias() const { return scheme->levels().min_bias > 0; }
    bool is_layered() const { return scheme->default_layers() > 0; }
    Layer layer(int index) const { return scheme->layer(*this, index); }
    /// The shape of one of a layer's own symbols.
    Geometry layer_geometry(int index) const;

    /// A layered symbol has the subcarriers of one layer after another.
    int subcarriers() const { return d_shape.subcarriers; }
    int bin(int subcarrier) const
    {
        return is_layered() ? bin_in_layers(subcarrier)
                            : 1 + subcarrier * d_shape.bin_step;
    }
    int values() const { return d_shape.values; }
    int blocks() const { return d_shape.blocks; }
    int block_len() const { return cp_len + fft_len; }
    int symbol_len() const { return blocks() * block_len(); }

    /// Value k has its positive part in chip cp_len + k, and its negative part this much
    /// later.
    int pair_distance() const { return d_shape.pair_distance; }
    int chips_per_value() const { return pair_distance() > 0 ? 2 : 1; }

    float sigma_x() const { return d_shape.sigma_x; }
    /// The variance on a subcarrier that white noise of unit variance on the values
    /// causes.
    float subcarrier_gain() const { return static_cast<float>(fft_len) / values(); }

    std::unique_ptr<Transform> transform() const { return scheme->transform(*this); }
    /// Turns one symbol's bipolar values into its chips, prefixes included.
    void frame(const float* values, float bias, float* chips) const
    {
        scheme->frame(*this, values, bias, chips);
        fill_prefixes(chips);
    }
    void recombine(const float* chips, float* values) const
    {
        scheme->recombine(*this, chips, values);
    }
    /// Copies the end of each block of one symbol to its prefix.
    void fill_prefixes(float* chips) const;

    bool can_use(Combiner combiner) const;
    /// "auto" is the best combiner that the scheme can use.
    Combiner parse_combiner(const std::string& text) const;

    /// For a scheme's shape(): fft_len, if it is in range and a multiple of `step`.
    int fft_len_in_steps_of(int step, int least = min_fft_len) const;

private:
    int bin_in_layers(int subcarrier) const;

    SymbolShape d_shape;
};

} // namespace gr::unipolar::dsp
