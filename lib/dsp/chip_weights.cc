// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/chip_weights.h"

#include <algorithm>

namespace gr::unipolar::dsp {
namespace {

constexpr int cell_len = 8;
/// These are ratios to the lower quartile of the cells' noise. White noise exceeds
/// hit_ratio in one cell of a million. A hit goes on while the cells exceed edge_ratio.
constexpr float hit_ratio = 10, edge_ratio = 4;
/// An erasure's cells must add up to this ratio, which the cells of a strong echo seldom
/// do.
constexpr float erasure_ratio = 80;
/// An erasure reaches this far into the cells beside it. A hit's first or last chip may
/// lie there, and one chip alone adds little noise across the line.
constexpr int margin_chips = 2;
/// A hit with less noise than this, over the signal's variance, is left alone.
constexpr float least_noise = 0.02F;
/// A hit with more noise than this, over the signal's variance, is erased. An echo moves
/// some of our own signal off the line, but not this much.
constexpr float erased_noise = 3;
/// A cell's own power seldom exceeds this many times the lower quartile.
constexpr float own_power_ratio = 40;
/// The variance of our chips is about this many times the lower quartile of the cells'
/// variances.
constexpr float variance_over_quartile = 1.7F;
constexpr float least_mean_weight = 0.03F;

/// For each chip of a cell: the power, the noise in one dimension, and the signal's
/// variance.
struct Cell {
    float power, noise, variance;
};

UNIPOLAR_INLINE Cell measure(const float* z)
{
    float xx = 0, yy = 0, xy = 0, x = 0, y = 0;
    for (int k = 0; k < 2 * cell_len; k += 2) {
        x += z[k];
        y += z[k + 1];
        xx += z[k] * z[k];
        yy += z[k + 1] * z[k + 1];
        xy += z[k] * z[k + 1];
    }
    const float power = xx + yy, along = std::sqrt((xx - yy) * (xx - yy) + 4 * xy * xy);
    // Chips that are not finite count as very loud.
    const auto finite = [](float value) {
        return value < 1e30F && value > -1e30F ? value : 1e30F;
    };
    return {finite(power / cell_len), finite((power - along) / (2 * (cell_len - 1))),
            finite((power - (x * x + y * y) / cell_len) / (cell_len - 1))};
}

/// A few hundred cells, evenly spaced, are enough to tell.
float lower_quartile(const std::vector<Cell>& cells, float Cell::*field)
{
    std::vector<float> values;
    for (std::size_t c = 0; c < cells.size(); c += cells.size() / 128 + 1)
        values.push_back(cells[c].*field);
    std::nth_element(values.begin(), values.begin() + values.size() / 4, values.end());
    return values[values.size() / 4];
}

} // namespace

void weigh_chips(Complex* chips, int count, std::vector<float>& weights)
{
    weights.clear();
    const int cell_count = count / cell_len;
    std::vector<Cell> cells(cell_count);
    vectorised([=, out = cells.data(), z = as_floats(chips)] {
        UNIPOLAR_INDEPENDENT
        for (int c = 0; c < cell_count; ++c)
            out[c] = measure(z + 2 * cell_len * c);
    });
    const float floor = lower_quartile(cells, &Cell::noise);
    float signal = 0, own_power = 0;
    for (int c = 0, end = 0; c < cell_count; c = std::max(c + 1, end)) {
        if (cells[c].noise <= hit_ratio * floor)
            continue;
        if (signal == 0) {
            signal = variance_over_quartile * lower_quartile(cells, &Cell::variance);
            own_power = own_power_ratio * lower_quartile(cells, &Cell::power);
        }
        const int first = c - (c > end && cells[c - 1].noise > edge_ratio * floor);
        float across = 0, power = 0;
        for (end = first; end < cell_count && cells[end].noise > edge_ratio * floor;
             ++end) {
            across += cells[end].noise;
            power += cells[end].power;
        }
        // The detector folds the noise of both dimensions into a chip. A single loud chip
        // lies on a line of its own, so only its power shows its size.
        const bool is_spike = power > own_power * (end - first);
        const float noise = (is_spike ? power : 2 * across) / (end - first);
        const bool is_erased =
            is_spike || (noise > erased_noise * signal && across > erasure_ratio * floor);
        if (noise <= least_noise * signal)
            continue;
        weights.resize(count, 1);
        const int margin = is_erased ? margin_chips : 0,
                  start = std::max(first * cell_len - margin, 0),
                  length = (end < cell_count ? end * cell_len + margin : count) - start;
        std::fill_n(&weights[start], length, is_erased ? 0 : signal / (signal + noise));
        if (is_erased)
            std::fill_n(chips + start, length, 0);
    }
}

float erasure_noise(float mean_weight)
{
    return (1 - mean_weight) /
           std::max(mean_weight, least_mean_weight * least_mean_weight);
}

void apply_weights(const float* weights, int count, float* chips)
{
    const float kept = mean(weights, count);
    if (kept == 1)
        return;
    const float level = dot(weights, chips, count) / std::max(kept * count, 1.0F),
                scale = 1 / std::max(kept, least_mean_weight);
    for (int k = 0; k < count; ++k)
        chips[k] = level + scale * weights[k] * (chips[k] - level);
}

} // namespace gr::unipolar::dsp
