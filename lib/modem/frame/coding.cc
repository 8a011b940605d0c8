// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/coding.h"

namespace gr::unipolar::modem {

bool Loading::operator==(const Loading& other) const
{
    return std::equal(
        bands.begin(), bands.end(), other.bands.begin(), [](Band a, Band b) {
            return a.modulation == b.modulation && a.steps_down == b.steps_down;
        });
}

dsp::LayerMaps Loading::maps(const dsp::Geometry& geometry) const
{
    dsp::LayerMaps all;
    for (int k = 0; k < geometry.layers; ++k) {
        const dsp::Geometry own = geometry.layer_geometry(k);
        std::vector<dsp::CarrierMap::Load> loads;
        float energy = 0;
        for (int carrier = 0; carrier < own.carriers(); ++carrier) {
            const Band band = bands[band_of(own.bin(carrier), own.fft_len)];
            loads.push_back(
                {band.modulation, band.modulation ? power(band.steps_down) : 0});
            energy += loads.back().amplitude / own.carriers();
        }
        for (auto& load : loads)
            load.amplitude = load.modulation ? std::sqrt(load.amplitude / energy) : 0;
        all.emplace_back(loads);
    }
    return all;
}

double Coding::bits_per_chip(const dsp::Geometry& geometry) const
{
    int bits = 0;
    if (loading) {
        const dsp::LayerMaps layers = maps(geometry);
        for (int k = 0; k < geometry.layers; ++k)
            bits += geometry.layer(k).symbols * layers[k].bits();
    } else {
        bits = geometry.carriers() * dsp::Qam::of(modulation).bits();
    }
    return code->rate() * bits / (geometry.blocks() * geometry.fft_len);
}

} // namespace gr::unipolar::modem
