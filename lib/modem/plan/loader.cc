// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/plan/loader.h"

#include "ofdm/information.h"

#include <numeric>

namespace gr::unipolar::modem {
namespace {

constexpr int band_count = Loading::band_count;
/// The LDPC codes need this factor more SNR than bit_information() calls for (1.6 dB).
constexpr float code_gap = 1.45F;
/// 256-QAM has no use for more SNR than this (28 dB).
constexpr float most_useful_snr = 630;

/// A band is empty at level 0, and at any other level has the modulation whose number is
/// level - 1.
constexpr int levels = 6;
dsp::Modulation modulation_at(int level) { return dsp::modulations.values()[level - 1]; }

struct Subcarrier {
    int layer, band;
    float noise;
};

std::vector<Subcarrier> subcarriers_of(const dsp::Geometry& geometry,
                                       const std::vector<float>& noise)
{
    std::vector<Subcarrier> all;
    for (int k = 0; k < geometry.layers; ++k) {
        const dsp::Geometry own = geometry.layer_geometry(k);
        for (int subcarrier = 0; subcarrier < own.subcarriers(); ++subcarrier) {
            const int bin = own.bin(subcarrier) * geometry.layer(k).bin_step;
            all.push_back(
                {k, Loading::band_of(bin, geometry.fft_len), code_gap * noise[bin]});
        }
    }
    return all;
}

/// Returns a loading with BPSK in each band that gets power.
Loading fill_water(const std::vector<Subcarrier>& subcarriers)
{
    std::array<float, band_count> floors{}, counts{};
    for (const Subcarrier& subcarrier : subcarriers) {
        floors[subcarrier.band] += 1 / subcarrier.noise;
        counts[subcarrier.band] += 1;
    }
    for (int band = 0; band < band_count; ++band)
        floors[band] = counts[band] > 0 ? counts[band] / floors[band] : INFINITY;

    std::array<float, band_count> powers{};
    float low = 0,
          high = 2 * (band_count + *std::min_element(floors.begin(), floors.end()));
    for (int step = 0; step < 24; ++step) {
        const float water = (low + high) / 2;
        for (int band = 0; band < band_count; ++band)
            powers[band] =
                dsp::bounded(water - floors[band], 0, most_useful_snr * floors[band]);
        const float total =
            std::inner_product(powers.begin(), powers.end(), counts.begin(), 0.0F);
        (total < subcarriers.size() ? low : high) = water;
    }

    Loading loading;
    const float most = *std::max_element(powers.begin(), powers.end());
    for (int band = 0; band < band_count; ++band) {
        const int steps =
            std::lround(dsp::decibels(most / powers[band]) / Loading::step_db);
        if (powers[band] > 0 &&
            (steps < Loading::power_steps || powers[band] > floors[band]))
            loading.bands[band] = {dsp::Modulation::bpsk,
                                   std::min(steps, Loading::power_steps - 1)};
    }
    return loading;
}

/// The coded bits and the information of one band at one level, in each layer.
struct BandCapacity {
    std::array<float, dsp::Geometry::max_layers> bits{}, information{};

    float surplus(int layer, double rate) const
    {
        return information[layer] - rate * bits[layer];
    }
};
using BandCapacities = std::array<std::array<BandCapacity, levels>, band_count>;

BandCapacities capacities_of(const std::vector<Subcarrier>& subcarriers,
                             const Loading& powers, float distortion)
{
    const auto power_of = [&](const Subcarrier& subcarrier) {
        const Loading::Band band = powers.bands[subcarrier.band];
        return band.modulation ? Loading::power(band.steps_down) : 0;
    };
    std::array<float, dsp::Geometry::max_layers> energies{}, counts{};
    for (const Subcarrier& subcarrier : subcarriers) {
        energies[subcarrier.layer] += power_of(subcarrier);
        counts[subcarrier.layer] += 1;
    }
    BandCapacities capacities;
    for (const Subcarrier& subcarrier : subcarriers) {
        const float power =
            power_of(subcarrier) * counts[subcarrier.layer] / energies[subcarrier.layer];
        for (int level = 1; power > 0 && level < levels; ++level) {
            BandCapacity& capacity = capacities[subcarrier.band][level];
            capacity.bits[subcarrier.layer] += dsp::Qam::of(modulation_at(level)).bits();
            const float noise = subcarrier.noise / power + code_gap * distortion;
            capacity.information[subcarrier.layer] +=
                dsp::bit_information(modulation_at(level), &noise, 1, 1);
        }
    }
    return capacities;
}

/// Returns nothing if a layer would be left with no bits.
std::optional<Coding> raise_bands(const BandCapacities& capacities, Loading loading,
                                  int layers, const fec::Code* code)
{
    const double rate = code->rate();
    std::array<int, band_count> chosen{};
    std::array<float, dsp::Geometry::max_layers> surplus{}, bits{};
    for (;;) {
        int best = -1;
        float best_gain = -INFINITY;
        for (int band = 0; band < band_count; ++band) {
            if (chosen[band] + 1 == levels)
                continue;
            const BandCapacity &now = capacities[band][chosen[band]],
                               &next = capacities[band][chosen[band] + 1];
            float gain = 0, added = 0;
            bool is_covered = true;
            for (int k = 0; k < layers; ++k) {
                const float change = next.surplus(k, rate) - now.surplus(k, rate);
                is_covered &= surplus[k] + change >= 0;
                gain += change;
                added += next.bits[k] - now.bits[k];
            }
            if (is_covered && added > 0 && gain / added > best_gain) {
                best_gain = gain / added;
                best = band;
            }
        }
        if (best < 0)
            break;
        const BandCapacity &before = capacities[best][chosen[best]],
                           &after = capacities[best][chosen[best] + 1];
        for (int k = 0; k < layers; ++k) {
            surplus[k] += after.surplus(k, rate) - before.surplus(k, rate);
            bits[k] += after.bits[k];
        }
        ++chosen[best];
    }
    if (*std::min_element(&bits[0], &bits[0] + layers) == 0)
        return {};

    for (int band = 0; band < band_count; ++band)
        loading.bands[band] = chosen[band] > 0
                                  ? Loading::Band{modulation_at(chosen[band]),
                                                  loading.bands[band].steps_down}
                                  : Loading::Band{};
    return Coding{modulation_at(*std::max_element(chosen.begin(), chosen.end())), code, 0,
                  loading};
}

} // namespace

std::optional<Coding> load(const dsp::Geometry& geometry, const std::vector<float>& noise,
                           float distortion)
{
    const std::vector<Subcarrier> subcarriers = subcarriers_of(geometry, noise);
    const Loading powers = fill_water(subcarriers);
    const BandCapacities capacities = capacities_of(subcarriers, powers, distortion);
    std::optional<Coding> best;
    for (const fec::Code* code : fec::codes().values()) {
        // The bands' capacities hold for a code that weighs each bit by its true LLR.
        const auto coding = code->needs_llrs()
                                ? raise_bands(capacities, powers, geometry.layers, code)
                                : std::nullopt;
        if (coding &&
            (!best || coding->bits_per_chip(geometry) > best->bits_per_chip(geometry)))
            best = coding;
    }
    return best;
}

} // namespace gr::unipolar::modem
