// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/own_combiner.h"

#include "base/vector.h"

namespace gr::unipolar::dsp {
namespace {

constexpr int calibration_rounds = 4;
/// About this many points are looked at.
constexpr int calibration_points = 1024;
/// The guess is that of the plain combiner, and a good one leaves this share of it.
constexpr float usual_noise_share = 0.65F;

} // namespace

void require_pairs(const Geometry& geometry)
{
    require(geometry.chips_per_value() == 2,
            "a combiner function needs pairs of chips, which scheme ",
            geometry.scheme->name(), " lacks");
}

void combine_with(const PairFunction& function, const Geometry& geometry,
                  const float* chips, int symbols, float noise_variance,
                  Complex* subcarriers)
{
    require_pairs(geometry);
    const int count = geometry.values();
    std::vector<float> first(symbols * count), second(first.size()), values(first.size());
    for (int s = 0; s < symbols; ++s) {
        const float* body =
            chips + std::ptrdiff_t{s} * geometry.symbol_len() + geometry.cp_len;
        std::copy_n(body, count, &first[s * count]);
        std::copy_n(body + geometry.pair_distance(), count, &second[s * count]);
    }
    function(first.data(), second.data(), first.size(), noise_variance, values.data());
    const auto transform = geometry.transform();
    for (int s = 0; s < symbols; ++s)
        transform->to_subcarriers(&values[s * count],
                                  subcarriers + s * geometry.subcarriers());
}

void calibrate(const SubcarrierMap& map, Subcarriers& subcarriers)
{
    auto& [points, noise] = subcarriers;
    const int count = map.subcarriers(), symbols = points.size() / count;
    float* parts = as_floats(points.data());
    // A symbol with far more noise than the quietest third was hit by a neighbour, or has
    // faded. Such a symbol would mislead the fit, and keeps its noise.
    std::vector<float> levels(symbols);
    for (int s = 0; s < symbols; ++s)
        levels[s] = bounded(mean(&noise[s * count % noise.size()], count), 0, 1e30F);
    std::vector<float> sorted = levels;
    std::nth_element(sorted.begin(), sorted.begin() + symbols / 3, sorted.end());
    const float guess = sorted[symbols / 3];
    std::vector<int> usual;
    float power = 0;
    for (int s = 0; s < symbols; ++s)
        if (levels[s] <= 2 * guess) {
            usual.push_back(s);
            power += energy_of(&points[s * count], count);
        }
    const int usual_points = usual.size() * count;
    float share = usual_noise_share;
    float gain = std::sqrt(power / usual_points / (1 + share * guess));
    if (!std::isnormal(gain))
        return;

    std::vector<Complex> heard(count), means(count);
    std::vector<float> own_noise(count), variances(count);
    const int step = std::max(usual_points / calibration_points, 1);
    // The points' own power differs from 1 by chance, which the first round takes for
    // noise.
    share = std::max(share, 0.5F / usual_points / guess);
    for (int round = 0; round < calibration_rounds; ++round) {
        double product = 0, energy = 0, error = 0, guessed = 0;
        for (std::size_t i = 0; i < usual.size(); i += step) {
            const int s = usual[i];
            float *y = as_floats(heard.data()), *m = as_floats(means.data());
            const float* shape = &noise[s * count % noise.size()];
            affine(parts + 2 * s * count, 2 * count, 1 / gain, 0, y);
            affine(shape, count, share, 0, own_noise.data());
            map.soften(heard.data(), own_noise.data(), nullptr, means.data(),
                       variances.data());
            const float variance = count * mean(variances.data(), count);
            product += dot(y, m, 2 * count);
            energy += energy_of(means.data(), count) + variance;
            weighted_sum(y, 1, m, -1, 2 * count, y);
            error += energy_of(heard.data(), count) + variance;
            guessed += count * mean(shape, count);
        }
        gain *= bounded(product / energy, 0.5F, 2);
        share = bounded(error / guessed, 1e-3F, 1e9F);
    }
    affine(parts, 2 * points.size(), 1 / gain, 0, parts);
    for (const int s : usual)
        if (s * count < static_cast<int>(noise.size()))
            affine(&noise[s * count], count, share, 0, &noise[s * count]);
}

} // namespace gr::unipolar::dsp
