// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/noise_filters.h"

#include "base/simd.h"

#include <algorithm>
#include <limits>

namespace gr::unipolar::dsp {
namespace {

/// The estimator forgets over this many pairs.
constexpr float memory_pairs = 4096;

} // namespace

void clip_negative(const float* in, int count, float* out)
{
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < count; ++k)
            out[k] = positive_part(in[k]);
    });
}

void zero_losers(const Geometry& geometry, const float* in, float threshold, float* out)
{
    // Flip's prefixes pair up with each other. ACO's one prefix has no partner.
    const int distance = geometry.pair_distance(),
              unpaired = geometry.symbol_len() - 2 * distance;
    if (in != out)
        std::copy_n(in, unpaired, out);
    vectorised([=] {
#pragma omp simd
        for (int k = unpaired; k < unpaired + distance; ++k) {
            const float first = in[k], second = in[k + distance];
            out[k] = second - first > threshold ? 0 : first;
            out[k + distance] = first - second > threshold ? 0 : second;
        }
    });
}

double fitted_threshold(double snr_db)
{
    const auto excess_db = static_cast<float>(std::min(snr_db, 100.0) - 4.5);
    if (!(excess_db > 0))
        return std::numeric_limits<double>::infinity();
    return 0.75 * (std::pow(excess_db, 0.3982F) + 0.9336) /
           (std::pow(excess_db, 0.4875F) + 0.03341);
}

void LevelEstimator::update(const float* chips)
{
    const int count = d_geometry.values();
    const float* first = chips + d_geometry.cp_len;
    const float* second = first + d_geometry.pair_distance();
    const Sums fresh = vectorised([=] {
        float winner_power = 0, losers = 0, positive_losers = 0, loser_power = 0;
#pragma omp simd reduction(+ : winner_power)
        for (int k = 0; k < count; ++k) {
            const float winner = first[k] > second[k] ? first[k] : second[k];
            winner_power += winner * winner;
        }
        const float large = std::sqrt(0.5F * winner_power / count);
#pragma omp simd reduction(+ : losers, positive_losers, loser_power)
        for (int k = 0; k < count; ++k) {
            const float winner = first[k] > second[k] ? first[k] : second[k];
            const float loser = first[k] > second[k] ? second[k] : first[k];
            const float noise = winner > large ? positive_part(loser) : 0;
            losers += winner > large ? 1.0F : 0.0F;
            positive_losers += noise > 0 ? 1.0F : 0.0F;
            loser_power += noise * noise;
        }
        return Sums{float(count), winner_power, losers, positive_losers, loser_power};
    });
    if (!std::isnormal(fresh.winner_power) || !std::isfinite(fresh.loser_power))
        return;

    // A jump in level, up or down, makes the past worthless.
    const float jump = fresh.winner_power / count * d_sums.pairs / d_sums.winner_power;
    const float keep =
        jump > 0.1F && jump < 10 ? memory_pairs / (memory_pairs + count) : 0;
    for (const auto sum : {&Sums::pairs, &Sums::winner_power, &Sums::losers,
                           &Sums::positive_losers, &Sums::loser_power})
        d_sums.*sum = keep * d_sums.*sum + fresh.*sum;
}

float LevelEstimator::noise_variance() const
{
    // The positive part has the power 2 sigma_z^2 if Rayleigh, sigma_z^2 / 2 if Gaussian.
    return d_sums.losers > 0 ? d_sums.loser_power / d_sums.losers * (rician() ? 0.5F : 2)
                             : 0;
}

float LevelEstimator::signal_variance() const
{
    if (d_sums.pairs == 0)
        return 0;
    return positive_part(d_sums.winner_power / d_sums.pairs -
                         (rician() ? 2 : 1) * noise_variance());
}

float LevelEstimator::threshold() const
{
    const float noise = noise_variance();
    if (noise == 0)
        return 0;
    return std::sqrt(noise) *
           fitted_threshold(10 * std::log10(signal_variance() / (2 * noise)));
}

} // namespace gr::unipolar::dsp
