// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/schemes/scheme.h"

#include <cmath>

namespace gr::unipolar::dsp {

/// A scheme with its FFT length and prefix, which together fix the shape of a symbol.
struct Geometry {
    static constexpr int min_fft_len = 8;
    static constexpr int max_fft_len = 16384;

    const Scheme* scheme;
    int fft_len;
    int cp_len;

    Geometry(const std::string& scheme, int fft_len, int cp_len);
    /// Also throws unless the scheme sends pairs of chips.
    static Geometry paired(const std::string& scheme, int fft_len, int cp_len);

    int carriers() const { return d_shape.carriers; }
    int bin(int carrier) const { return 1 + carrier * d_shape.bin_step; }
    int values() const { return d_shape.values; }
    int blocks() const { return d_shape.blocks; }
    int block_len() const { return cp_len + fft_len; }
    int symbol_len() const { return blocks() * block_len(); }

    /// Value k has its positive part in chip cp_len + k, and its negative part this much
    /// later.
    int pair_distance() const { return d_shape.pair_distance; }
    int chips_per_value() const { return pair_distance() > 0 ? 2 : 1; }

    /// The RMS of the bipolar signal when the QAM symbols have unit energy.
    float sigma_x() const { return std::sqrt(2.0F * carriers() / fft_len); }
    /// The variance on a carrier that white noise of unit variance on the values causes.
    float carrier_gain() const { return static_cast<float>(fft_len) / values(); }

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

    /// "auto" is the best combiner that the scheme can use.
    Combiner parse_combiner(const std::string& text) const;

private:
    SymbolShape d_shape;
};

} // namespace gr::unipolar::dsp
