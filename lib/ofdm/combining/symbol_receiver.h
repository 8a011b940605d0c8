// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/layer_canceller.h"

namespace gr::unipolar::dsp {

/// The map of each layer's own symbols. A scheme that has no layers has one map.
using LayerMaps = std::vector<SubcarrierMap>;

LayerMaps uniform_maps(const Geometry& geometry, Modulation modulation);

/// Demodulates single symbols of any scheme, with no help from a code.
class SymbolReceiver
{
public:
    explicit SymbolReceiver(const Geometry& geometry);

    /// `maps` must outlive their use.
    void configure(Combiner combiner, const Noise& noise, const LayerMaps& maps);

    /// Turns equalised chips into unbiased estimates of their subcarriers.
    void demodulate(const float* chips, Complex* subcarriers);
    /// Moves each subcarrier to the nearest point of its constellation.
    void decide(Complex* subcarriers);

private:
    void decide(int layer, Complex* subcarriers);

    Geometry d_geometry;
    LayerCanceller d_canceller;
    Combiner d_combiner = Combiner::plain;
    const LayerMaps* d_maps = nullptr;
    std::vector<Subcarriers> d_layers;
    Bytes d_labels;
};

} // namespace gr::unipolar::dsp
