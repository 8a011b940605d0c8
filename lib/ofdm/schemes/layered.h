// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/geometry.h"

namespace gr::unipolar::dsp {

/// A sum of paired signals, in which each layer fills half of what the earlier ones
/// leave.
///
/// Every later layer adds the same to both chips of an earlier layer's pair, so it drops
/// out of their difference. A receiver takes the first layer, subtracts it, and goes on.
/// Layer k is repeated 2^k times with the amplitude 2^(-k/2), which gives every
/// subcarrier the same energy.
class LayeredScheme : public Scheme
{
public:
    std::unique_ptr<Transform> transform(const Geometry& geometry) const override;
    void frame(const Geometry& geometry, const float* values, float bias,
               float* chips) const override;
    void recombine(const Geometry& geometry, const float* chips,
                   float* values) const override;

protected:
    static SymbolShape shape_of_layers(const Geometry& geometry, int blocks);
};

/// Where one layer lies in a layered symbol. The layer's own chips are those of its
/// symbols, one after another.
class LayerPlaces
{
public:
    LayerPlaces(const Geometry& geometry, int index);

    const Geometry& geometry() const { return d_own; }
    int symbols() const { return d_layer.symbols; }
    int chips() const { return symbols() * d_own.symbol_len(); }

    /// Adds the layer's `own` chips, times `weight`, to the symbol. Prefixes are left
    /// out.
    void add(const float* own, float weight, float* symbol) const;
    /// Adds the mean of the symbol's repeats to `own`. White noise keeps its variance.
    void fold(const float* symbol, float* own) const;

private:
    /// Calls visit(chip of the symbol, chip of the layer) for each chip of each half.
    template <typename Visit>
    void for_each_chip(Visit visit) const;

    Layer d_layer;
    Geometry d_own;
    int d_first_chip;
    float d_amplitude;
};

} // namespace gr::unipolar::dsp
