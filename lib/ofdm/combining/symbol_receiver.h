// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/layer_canceller.h"

namespace gr::unipolar::dsp {

/// The map of each layer's own symbols. A scheme that has no layers has one map.
using LayerMaps = std::vector<CarrierMap>;

LayerMaps uniform_maps(const Geometry& geometry, Modulation modulation);

/// Demodulates single symbols of any scheme, with no help from a code.
class SymbolReceiver
{
public:
    explicit SymbolReceiver(const Geometry& geometry);

    /// `maps` must outlive their use.
    void configure(Combiner combiner, const Noise& noise, const LayerMaps& maps);

    /// Turns equalised chips into unbiased estimates of their carriers.
    void demodulate(const float* chips, Complex* carriers);
    /// Moves each carrier to the nearest point of its constellation.
    void decide(Complex* carriers);

private:
    void cancel_in_turn(Complex* carriers);
    void go_round(Complex* carriers);
    void decide(int layer, const Complex* carriers, Complex* points);

    Geometry d_geometry;
    /// Only the one that suits the scheme exists.
    std::optional<Demodulator> d_demodulator;
    std::optional<LayerCanceller> d_canceller;
    Combiner d_combiner = Combiner::plain;
    Noise d_noise{{1, false}, {}};
    const LayerMaps* d_maps = nullptr;
    /// Where each layer's carriers start.
    std::vector<int> d_firsts;
    std::vector<float> d_carrier_noise;
    std::vector<Complex> d_points;
    Bytes d_labels;
};

} // namespace gr::unipolar::dsp
