// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/pulse_blanker.h"

#include "base/vector.h"

#include <algorithm>

namespace gr::unipolar::dsp {
namespace {

/// These are ratios to the typical power. Our own peaks exceed the first in one cell, or
/// the second in two cells running, about once in 10^5 cells. They stay below the third.
constexpr float single_cell_ratio = 80, two_cell_ratio = 18, own_peak_ratio = 400;
/// A cell that holds only the edge of a pulse is blanked above this.
constexpr float edge_ratio = 7;

/// A keyed carrier is correlated from chip to chip, and is better removed by its
/// frequency. Our own peaks are real on their carrier, which noise is not.
constexpr float max_pulse_correlation = 0.5F, max_pulse_realness = 0.99F;

/// The energy of each of `Cells` runs of 4 * sps samples, about the real value `level`.
template <int Cells>
void measure_cells(const Complex* samples, int sps, float level, float* energies)
{
    constexpr int lanes = 8;
    vectorised([=, x = as_floats(samples)] {
        const float levels[lanes] = {level, 0, level, 0, level, 0, level, 0};
        alignas(64) float sums[Cells][lanes] = {};
        for (int part = 0; part < sps; ++part)
            for (int cell = 0; cell < Cells; ++cell)
#pragma omp simd
                for (int k = 0; k < lanes; ++k) {
                    const float value = x[(cell * sps + part) * lanes + k] - levels[k];
                    sums[cell][k] += value * value;
                }
        // Summing across lanes is cheap only when many cells do it together.
        UNIPOLAR_INDEPENDENT
        for (int cell = 0; cell < Cells; ++cell) {
            const float* s = sums[cell];
            const float sum =
                (s[0] + s[1]) + (s[2] + s[3]) + ((s[4] + s[5]) + (s[6] + s[7]));
            energies[cell] = sum < 1e30F ? sum : 1e30F;
        }
    });
}

} // namespace

void PulseBlanker::blank(Complex* samples, int hops, std::vector<Span>& blanked)
{
    const int cells = hops * cells_per_hop, parts = 2 * d_cell_len;
    d_powers.assign(cells + 2, 0);
    d_typical.assign(hops + 2, 0);
    d_means.assign(hops, 0);
    float* powers = d_powers.data() + 1;
    for (int hop = 0; hop < hops; ++hop) {
        const Complex* first = samples + hop * cells_per_hop * d_cell_len;
        const float level = d_means[hop] =
            d_baseband ? 2 * mean(as_floats(first), cells_per_hop * parts) : 0;
        float* own = powers + hop * cells_per_hop;
        measure_cells<cells_per_hop>(first, d_cell_len / cell_chips, level, own);
        d_typical[hop + 1] = geometric_mean(own, cells_per_hop);
    }

    const auto typical = [&](int cell) {
        return std::max(d_typical[cell / cells_per_hop],
                        d_typical[cell / cells_per_hop + 2]);
    };
    float reference = 0;
    for (int cell = 0, done = 0; cell < cells; ++cell) {
        if (cell % cells_per_hop == 0)
            reference = typical(cell);
        if (cell < done ||
            (powers[cell] <= single_cell_ratio * reference &&
             std::min(powers[cell], powers[cell + 1]) <= two_cell_ratio * reference))
            continue;
        const int first =
            cell - (cell > done && powers[cell - 1] > edge_ratio * reference);
        for (done = cell + 1; done < cells && powers[done] > edge_ratio * typical(done);)
            ++done;
        const Complex* suspect = samples + first * d_cell_len;
        const int length = (done - first) * d_cell_len, sps = d_cell_len / cell_chips;
        const bool is_modest =
            *std::max_element(powers + first, powers + done) < own_peak_ratio * reference;
        const auto [correlation, realness] = likeness(suspect, length, sps);
        if (!d_baseband && (correlation > max_pulse_correlation ||
                            (is_modest && realness > max_pulse_realness)))
            continue;
        const float level = d_means[cell / cells_per_hop];
        blanked.push_back({first * d_cell_len, done * d_cell_len});
        std::fill(samples + first * d_cell_len, samples + done * d_cell_len,
                  std::isfinite(level) ? level : 0);
    }
}

} // namespace gr::unipolar::dsp
