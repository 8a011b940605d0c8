// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/baseline.h"

#include "base/vector.h"

#include <algorithm>

namespace gr::unipolar::dsp {

void level_blocks(const Geometry& geometry, const std::vector<int>& starts, float sigma_x,
                  float* chips)
{
    const int count = static_cast<int>(starts.size());
    std::vector<float> levels(count);
    for (int b = 0; b < count; ++b)
        levels[b] = mean(chips + starts[b] + geometry.cp_len, geometry.fft_len);
    const auto slope_after = [&](int b) {
        return (levels[b + 1] - levels[b]) / (starts[b + 1] - starts[b]);
    };

    // The data move a block's mean by about 0.25 sigma_x / sqrt(values).
    const float ripple =
        1.5F * sigma_x / std::sqrt(geometry.values()) / geometry.block_len();
    const float centre = geometry.cp_len + (geometry.fft_len - 1) / 2.0F;
    for (int b = 0; count > 1 && b < count; ++b) {
        const int left = std::clamp(b - 1, 0, std::max(count - 3, 0));
        const int right = std::min(left + 1, count - 2);
        if (std::max(std::abs(slope_after(left)), std::abs(slope_after(right))) < ripple)
            continue;
        // The parabola through three levels, in Newton's form.
        const float curvature =
            (slope_after(right) - slope_after(left)) / (starts[right + 1] - starts[left]);
        const float slope = slope_after(left) +
                            curvature * (2 * starts[b] - starts[left] - starts[left + 1]);
        float* block = chips + starts[b];
        for (int k = 0; k < geometry.block_len(); ++k)
            block[k] -= (k - centre) * (slope + curvature * (k - centre));
    }
}

void restore_zero(const Geometry& geometry, float noise_variance, float* chips)
{
    if (geometry.chips_per_value() == 1)
        return;
    const int count = geometry.values(), block_len = geometry.block_len();
    const float* first = chips + geometry.cp_len;
    const float* second = first + geometry.pair_distance();
    const float levels[] = {
        mean(first, geometry.fft_len),
        mean(first + geometry.symbol_len() - block_len, geometry.fft_len)};
    const float step = levels[0] - levels[1];
    const float spread =
        sum_of(count, [=](int k) { return std::abs(first[k] - second[k] - step); }) /
        count;
    const float wanted =
        0.5F * spread /
        std::sqrt(1 + 2 * noise_variance / std::pow(geometry.sigma_x(), 2.0F));
    for (int b = 0; b < geometry.blocks(); ++b, chips += block_len)
        affine(chips, block_len, 1, wanted - levels[b], chips);
}

} // namespace gr::unipolar::dsp
