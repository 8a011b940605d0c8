// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/geometry.h"

/// The paper's two noise filters, and what they need to know about the noise.
namespace gr::unipolar::dsp {

/// The negative clipper.
void clip_negative(const float* in, int count, float* out);

/// Algorithm 1: where one chip of a pair leads by more than `threshold`, the other is
/// set to zero. Works on one whole symbol, prefixes included, and in place.
void zero_losers(const Geometry& geometry, const float* in, float threshold, float* out);

/// The paper's fit to the best threshold, in units of sigma_z. Infinite up to 4.5 dB.
double fitted_threshold(double snr_db);

/// Blind estimate of the levels in a stream of Flip or ACO symbols.
///
/// Where a pair's winner is large, its loser is almost surely noise alone. That noise is
/// Gaussian, half of it perhaps clipped away, or Rayleigh behind an envelope detector.
/// The share of positive losers tells which, so the user need not.
class LevelEstimator
{
public:
    explicit LevelEstimator(const Geometry& geometry) : d_geometry(geometry) {}

    void update(const float* chips);

    bool rician() const { return d_sums.positive_losers > 0.8F * d_sums.losers; }
    /// sigma_z^2, for one real dimension.
    float noise_variance() const;
    /// sigma_x^2.
    float signal_variance() const;
    /// The paper's optimum, in the units of the chips.
    float threshold() const;

private:
    struct Sums {
        float pairs = 0, winner_power = 0, losers = 0, positive_losers = 0,
              loser_power = 0;
    };

    Geometry d_geometry;
    Sums d_sums;
};

} // namespace gr::unipolar::dsp
