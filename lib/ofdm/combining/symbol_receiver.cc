// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/symbol_receiver.h"

namespace gr::unipolar::dsp {
namespace {

constexpr int laps = 4, rounds_in_a_lap = 2;

} // namespace

LayerMaps uniform_maps(const Geometry& geometry, Modulation modulation)
{
    LayerMaps maps;
    for (int k = 0; k < geometry.layers; ++k)
        maps.emplace_back(modulation, geometry.layer_geometry(k).carriers());
    return maps;
}

SymbolReceiver::SymbolReceiver(const Geometry& geometry)
    : d_geometry(geometry), d_firsts{0}, d_carrier_noise(geometry.carriers()),
      d_points(geometry.carriers()), d_labels(geometry.carriers())
{
    if (geometry.is_layered())
        d_canceller.emplace(geometry);
    else
        d_demodulator.emplace(geometry);
    for (int k = 0; k < geometry.layers; ++k)
        d_firsts.push_back(d_firsts.back() + geometry.layer(k).symbols *
                                                 geometry.layer_geometry(k).carriers());
}

void SymbolReceiver::configure(Combiner combiner, const Noise& noise,
                               const LayerMaps& maps)
{
    d_combiner = combiner;
    d_noise = noise;
    d_maps = &maps;
    if (d_demodulator)
        d_demodulator->configure(combiner, noise, &maps.front());
}

void SymbolReceiver::demodulate(const float* chips, Complex* carriers)
{
    if (d_demodulator)
        return d_demodulator->demodulate(chips, carriers);
    d_canceller->start(1);
    std::copy_n(chips, d_geometry.symbol_len(), d_canceller->chips(0));
    d_canceller->noise(0) = d_noise;
    cancel_in_turn(carriers);
    for (int lap = 0; d_combiner == Combiner::iterative && lap < laps; ++lap)
        go_round(carriers);
}

void SymbolReceiver::cancel_in_turn(Complex* carriers)
{
    for (int k = 0; k < d_geometry.layers; ++k) {
        Complex* own = carriers + d_firsts[k];
        d_canceller->estimate(k, own, d_carrier_noise.data());
        if (d_combiner == Combiner::iterative) {
            d_canceller->believe(k, (*d_maps)[k], own, d_carrier_noise.data(), nullptr);
        } else if (k + 1 < d_geometry.layers) {
            decide(k, own, d_points.data());
            d_canceller->believe(k, d_points.data());
        }
    }
}

void SymbolReceiver::go_round(Complex* carriers)
{
    for (int k = 0; k < d_geometry.layers; ++k) {
        Complex* own = carriers + d_firsts[k];
        d_canceller->estimate_again(k, (*d_maps)[k], nullptr, rounds_in_a_lap, own,
                                    d_carrier_noise.data());
        d_canceller->believe(k, (*d_maps)[k], own, d_carrier_noise.data(), nullptr);
    }
}

void SymbolReceiver::decide(int layer, const Complex* carriers, Complex* points)
{
    const CarrierMap& map = (*d_maps)[layer];
    for (int first = 0; first < d_firsts[layer + 1] - d_firsts[layer];
         first += map.carriers()) {
        map.decide(carriers + first, d_labels.data());
        map.map(d_labels.data(), points + first);
    }
}

void SymbolReceiver::decide(Complex* carriers)
{
    for (int k = 0; k < d_geometry.layers; ++k)
        decide(k, carriers + d_firsts[k], carriers + d_firsts[k]);
}

} // namespace gr::unipolar::dsp
