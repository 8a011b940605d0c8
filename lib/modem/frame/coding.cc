// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/frame/coding.h"

#include <numeric>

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
        std::vector<dsp::SubcarrierMap::Load> loads;
        float energy = 0;
        for (int subcarrier = 0; subcarrier < own.subcarriers(); ++subcarrier) {
            const Band band = bands[band_of(own.bin(subcarrier), own.fft_len)];
            loads.push_back(
                {band.modulation, band.modulation ? power(band.steps_down) : 0});
            energy += loads.back().amplitude / own.subcarriers();
        }
        for (auto& load : loads)
            load.amplitude = load.modulation ? std::sqrt(load.amplitude / energy) : 0;
        all.emplace_back(loads);
    }
    return all;
}

std::vector<int> Coding::layer_bits(const dsp::Geometry& geometry) const
{
    const dsp::LayerMaps loaded = loading ? maps(geometry) : dsp::LayerMaps();
    std::vector<int> bits;
    for (int k = 0; k < geometry.layers; ++k)
        bits.push_back(geometry.layer(k).symbols *
                       (loading ? loaded[k].bits()
                                : geometry.layer_geometry(k).subcarriers() *
                                      dsp::Qam::of(modulation).bits()));
    return bits;
}

Shares Coding::share(const dsp::Geometry& geometry, int size) const
{
    const std::vector<int> bits = layer_bits(geometry);
    const std::int64_t total = std::reduce(bits.begin(), bits.end());
    Shares shares;
    std::int64_t bits_so_far = 0;
    for (int k = 0; k < geometry.layers; ++k) {
        bits_so_far += bits[k];
        shares.firsts[k + 1] = (size * bits_so_far + total - 1) / total;
        if (const int own = shares.firsts[k + 1] - shares.firsts[k]; own > 0)
            shares.symbols = std::max(shares.symbols,
                                      (code->coded_len(8 * own) + bits[k] - 1) / bits[k]);
    }
    return shares;
}

double Coding::bits_per_chip(const dsp::Geometry& geometry) const
{
    const std::vector<int> bits = layer_bits(geometry);
    return code->rate() * std::reduce(bits.begin(), bits.end()) /
           (geometry.blocks() * geometry.fft_len);
}

} // namespace gr::unipolar::modem
