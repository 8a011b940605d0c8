// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/symbol_receiver.h"

namespace gr::unipolar::dsp {
namespace {

constexpr int cancellation_rounds = 4, combiner_rounds = 2;

} // namespace

LayerMaps uniform_maps(const Geometry& geometry, Modulation modulation)
{
    LayerMaps maps;
    for (int k = 0; k < geometry.layers; ++k)
        maps.emplace_back(modulation, geometry.layer_geometry(k).subcarriers());
    return maps;
}

SymbolReceiver::SymbolReceiver(const Geometry& geometry)
    : d_geometry(geometry), d_canceller(geometry), d_layers(geometry.layers),
      d_labels(geometry.subcarriers())
{
    d_canceller.start(1, false);
}

void SymbolReceiver::configure(Combiner combiner, const Noise& noise,
                               const LayerMaps& maps)
{
    d_combiner = combiner;
    d_canceller.noise(0) = noise;
    d_maps = &maps;
}

void SymbolReceiver::demodulate(const float* chips, Complex* subcarriers)
{
    const LayerMaps& maps = *d_maps;
    const bool cancels_softly =
        d_geometry.is_layered() && d_combiner == Combiner::iterative;
    d_canceller.start(1, false);
    std::copy_n(chips, d_geometry.symbol_len(), d_canceller.chips(0));
    for (int round = 0; round <= cancellation_rounds * cancels_softly; ++round) {
        Complex* out = subcarriers;
        for (int k = 0; k < d_geometry.layers; ++k) {
            Subcarriers& own = d_layers[k];
            if (round == 0)
                d_canceller.estimate(k, d_combiner, &maps[k], own);
            else
                d_canceller.estimate_again(k, maps[k], nullptr, combiner_rounds, own);
            out = std::copy(own.points.begin(), own.points.end(), out);
            if (cancels_softly) {
                d_canceller.set_layer_estimate(k, maps[k], own, nullptr);
            } else if (k + 1 < d_geometry.layers) {
                decide(k, own.points.data());
                d_canceller.set_layer_estimate(k, own.points.data());
            }
        }
    }
}

void SymbolReceiver::decide(int layer, Complex* subcarriers)
{
    const SubcarrierMap& map = (*d_maps)[layer];
    for (int s = 0; s < d_geometry.layer(layer).symbols;
         ++s, subcarriers += map.subcarriers()) {
        map.decide(subcarriers, d_labels.data());
        map.map(d_labels.data(), subcarriers);
    }
}

void SymbolReceiver::decide(Complex* subcarriers)
{
    for (int k = 0; k < d_geometry.layers; ++k) {
        decide(k, subcarriers);
        subcarriers += d_geometry.layer(k).symbols * (*d_maps)[k].subcarriers();
    }
}

} // namespace gr::unipolar::dsp
