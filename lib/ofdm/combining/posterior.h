// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

/// The posterior of a bipolar value x, given the two chips that carry it.
///
/// With the prior N(mu, v) and Gaussian noise, each sign of x leaves a Gaussian on a half
/// line. With 1/s^2 = 1/v + 1/sigma_z^2, and for the positive sign,
///
///     u = s (y1 / sigma_z^2 + mu / v),   weight = exp(u^2 / 2) Phi(u),
///     mean = s (u + phi(u) / Phi(u)),
///
/// and the negative sign has y2 and -mu. Behind an envelope detector the likelihood is
/// Rice's. With mu = 0 that too has a closed form,
///
///     weight = exp(u^2 / 4) I0(u^2 / 4),   mean = s sqrt(2 / pi) exp(u^2 / 4) / I0(u^2 /
///     4).
///
/// With any other mu, log I0 is replaced by its tangent at the Gaussian answer.
///
/// If the transmitter clipped at c, the half line splits there. Below c the posterior
/// N(m, s^2) is truncated. Above c the likelihood is constant, which leaves the tail of
/// the prior. With a = (c - m) / s and t = (mu - c) / sqrt(v), the two parts have the
/// relative weights
///
///     Phi(a)   and   sqrt(v) / s * exp((t^2 - a^2) / 2) Phi(t).
///
/// A value that was sent in one chip has no half lines. If that chip's envelope is y, in
/// units of sigma_z, Rice's likelihood is close to a Gaussian about
/// y - y / (1 + 2 y^2). Only at zero is Rice's higher, by a factor of about exp(y / 2).
namespace gr::unipolar::dsp {

/// The values at which the transmitter clipped.
struct Limits {
    float lower = -INFINITY, upper = INFINITY;

    bool any() const { return std::isfinite(lower) || std::isfinite(upper); }
};

/// The mean envelope of a chip x in noise is close to sqrt(x^2 + lift_ratio sigma_z^2).
constexpr float lift_ratio = 1.3F;

struct PairNoise {
    float variance; ///< sigma_z^2, for one real dimension
    bool rician;
};

/// The posterior mean under the prior N(0, prior_variance).
void posterior_mean(const float* first, const float* second, int count, PairNoise noise,
                    float prior_variance, float* means);

/// The posterior mean under a prior of its own for each value. Returns the average
/// posterior variance.
float posterior_mean(const float* first, const float* second, int count, PairNoise noise,
                     const float* prior_means, float prior_variance, float* means,
                     float limit = INFINITY);

/// The same for values that were each sent in one chip. Behind an envelope detector, the
/// lower limit is where the carrier is off.
float posterior_mean(const float* values, int count, PairNoise noise,
                     const float* prior_means, float prior_variance, float* means,
                     Limits limits);

} // namespace gr::unipolar::dsp
