// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/code.h"
#include "ofdm/combining/symbol_receiver.h"

#include <array>

namespace gr::unipolar::modem {

using dsp::Bytes;

/// The bits and the power of the subcarriers, in bands of equal width.
struct Loading {
    static constexpr int band_count = 32, power_steps = 8;
    static constexpr float step_db = 1.5F;

    struct Band {
        std::optional<dsp::Modulation> modulation; ///< unset for an empty band
        int steps_down = 0;                        ///< steps under the strongest band
    };

    static int band_of(int bin, int fft_len) { return 2 * band_count * bin / fft_len; }
    static float power(int steps_down)
    {
        return std::pow(10.0F, -step_db * steps_down / 10);
    }

    bool operator==(const Loading& other) const;
    /// Each layer keeps a mean energy of one. Throws if a layer would have no bits.
    dsp::LayerMaps maps(const dsp::Geometry& geometry) const;

    std::array<Band, band_count> bands;
};

struct Shares {
    /// Where each layer's bytes start, and where the last layer's end.
    std::array<int, dsp::Geometry::max_layers + 1> firsts{};
    int symbols = 1;
};

/// How a run of bytes becomes points.
struct Coding {
    dsp::Modulation modulation; ///< with a loading, the densest band's
    const fec::Code* code;
    int seed = 0; ///< the scrambler's seed, 0 to 15
    std::optional<Loading> loading = {};
    /// Bits are interleaved across the whole message, and not only within each symbol.
    bool spreads = false;

    std::string modulation_name() const
    {
        return loading ? "loaded" : dsp::modulations.name(modulation);
    }
    dsp::LayerMaps maps(const dsp::Geometry& geometry) const
    {
        return loading ? loading->maps(geometry)
                       : dsp::uniform_maps(geometry, modulation);
    }
    /// The bits of each layer in one symbol.
    std::vector<int> layer_bits(const dsp::Geometry& geometry) const;
    /// Shares a message of `size` bytes among the layers.
    Shares share(const dsp::Geometry& geometry, int size) const;
    /// Message bits for each chip of the payload, without the prefixes.
    double bits_per_chip(const dsp::Geometry& geometry) const;
};

} // namespace gr::unipolar::modem
