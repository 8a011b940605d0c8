// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/pulse_blanker.h"

#include <algorithm>

namespace gr::unipolar::dsp {
namespace {

constexpr int cell_chips = 4, cells_per_hop = hop_chips / cell_chips;
/// These are ratios to the typical power. About once in 10^5 cells, our own peaks exceed
/// single_cell_ratio in one cell, or two_cell_ratio in two cells running. Our peaks stay
/// below own_peak_ratio.
constexpr float single_cell_ratio = 80, two_cell_ratio = 18, own_peak_ratio = 400;
/// A cell that holds only the edge of a pulse is blanked above this.
constexpr float edge_ratio = 7;

/// A keyed carrier is correlated from chip to chip, and is better removed by its
/// frequency. Our own peaks are real on their carrier, which noise is not.
constexpr float max_pulse_correlation = 0.5F, max_pulse_realness = 0.99F;

/// The energy of each cell of a hop, about the real value `level`.
void measure_cells(const Complex* samples, int sps, float level, float* energies)
{
    constexpr int lanes = 8;
    vectorised([=, x = as_floats(samples)] {
        const float levels[lanes] = {level, 0, level, 0, level, 0, level, 0};
        alignas(64) float sums[cells_per_hop][lanes] = {};
        for (int part = 0; part < sps; ++part)
            for (int cell = 0; cell < cells_per_hop; ++cell)
#pragma omp simd
                for (int k = 0; k < lanes; ++k) {
                    const float value = x[(cell * sps + part) * lanes + k] - levels[k];
                    sums[cell][k] += value * value;
                }
        // Summing across lanes is cheap only when many cells do it together.
        UNIPOLAR_INDEPENDENT
        for (int cell = 0; cell < cells_per_hop; ++cell) {
            const float* s = sums[cell];
            const float sum =
                (s[0] + s[1]) + (s[2] + s[3]) + ((s[4] + s[5]) + (s[6] + s[7]));
            energies[cell] = sum < 1e30F ? sum : 1e30F;
        }
    });
}

} // namespace

std::vector<Span> blank_pulses(Complex* samples, int hops, int sps, bool baseband)
{
    const int cells = hops * cells_per_hop, cell_len = cell_chips * sps;
    // The cells' powers and the hops' typical powers have a zero at each end.
    std::vector<float> padded_powers(cells + 2), hop_powers(hops + 2), levels(hops);
    float* powers = &padded_powers[1];
    for (int hop = 0; hop < hops; ++hop) {
        const Complex* first = samples + hop * hop_chips * sps;
        levels[hop] = baseband ? 2 * mean(as_floats(first), 2 * hop_chips * sps) : 0;
        measure_cells(first, sps, levels[hop], powers + hop * cells_per_hop);
        hop_powers[hop + 1] = geometric_mean(powers + hop * cells_per_hop, cells_per_hop);
    }
    const auto typical = [&](unsigned cell) {
        return std::max(hop_powers[cell / cells_per_hop],
                        hop_powers[cell / cells_per_hop + 2]);
    };

    std::vector<Span> blanked;
    for (int cell = 0, end = 0; cell < cells; cell = std::max(cell + 1, end)) {
        const float reference = typical(cell);
        if (powers[cell] <= single_cell_ratio * reference &&
            std::min(powers[cell], powers[cell + 1]) <= two_cell_ratio * reference)
            continue;
        const int first =
            cell - (cell > end && powers[cell - 1] > edge_ratio * reference);
        for (end = cell + 1; end < cells && powers[end] > edge_ratio * typical(end);)
            ++end;
        const auto [correlation, realness] =
            likeness(samples + first * cell_len, (end - first) * cell_len, sps);
        const bool is_own_peak =
            realness > max_pulse_realness &&
            *std::max_element(powers + first, powers + end) < own_peak_ratio * reference;
        if (!baseband && (correlation > max_pulse_correlation || is_own_peak))
            continue;
        const float level = levels[cell / cells_per_hop];
        blanked.push_back({first * cell_len, end * cell_len});
        std::fill(samples + first * cell_len, samples + end * cell_len,
                  std::isfinite(level) ? level : 0);
    }
    return blanked;
}

} // namespace gr::unipolar::dsp
