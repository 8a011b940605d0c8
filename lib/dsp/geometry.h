// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/options.h"

#include <cmath>

namespace gr::unipolar::dsp {

/// The shape of one unipolar OFDM symbol.
///
/// A symbol is one *block* of cp_len + fft_len chips, or two for Flip. It carries
/// `values()` bipolar values. Flip and ACO send each value in a *pair* of chips, its
/// positive part at cp_len + k and its negative part `pair_distance()` later.
struct Geometry {
    static constexpr int min_fft_len = 8;
    static constexpr int max_fft_len = 16384;

    Scheme scheme;
    int fft_len;
    int cp_len;

    Geometry(Scheme scheme, int fft_len, int cp_len)
        : scheme(scheme), fft_len(fft_len), cp_len(cp_len)
    {
        const bool aco = scheme == Scheme::aco;
        require(fft_len >= min_fft_len && fft_len <= max_fft_len &&
                    fft_len % (aco ? 4 : 2) == 0,
                "fft_len must be ", aco ? "a multiple of 4" : "an even number", " from ",
                min_fft_len, " to ", max_fft_len, ", not ", fft_len);
        in_range("cp_len", cp_len, 0, fft_len);
    }

    bool has_pairs() const { return scheme != Scheme::dco; }
    int carriers() const { return scheme == Scheme::aco ? fft_len / 4 : fft_len / 2 - 1; }
    int bin(int carrier) const
    {
        return scheme == Scheme::aco ? 2 * carrier + 1 : carrier + 1;
    }
    int values() const { return scheme == Scheme::aco ? fft_len / 2 : fft_len; }
    int blocks() const { return scheme == Scheme::flip ? 2 : 1; }
    int block_len() const { return cp_len + fft_len; }
    int symbol_len() const { return blocks() * block_len(); }
    int pair_distance() const
    {
        return scheme == Scheme::aco ? fft_len / 2 : block_len();
    }

    /// The RMS of the bipolar signal when the QAM symbols have unit energy.
    float sigma_x() const { return std::sqrt(2.0F * carriers() / fft_len); }

    /// The variance on a carrier that white noise of unit variance on the values causes.
    float carrier_gain() const { return static_cast<float>(fft_len) / values(); }
};

} // namespace gr::unipolar::dsp
