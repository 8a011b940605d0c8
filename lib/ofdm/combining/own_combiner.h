// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/layer_canceller.h"

#include <functional>

namespace gr::unipolar::dsp {

/// A user's combiner. It turns `count` pairs of chips, with noise of `noise_variance`,
/// into as many bipolar values.
using PairFunction = std::function<void(const float* first, const float* second,
                                        int count, float noise_variance, float* values)>;

/// Throws if the scheme has none to give it.
void require_pairs(const Geometry& geometry);

/// Gives `function` all the pairs of `symbols` equalised symbols at once, and transforms
/// its values.
void combine_with(const PairFunction& function, const Geometry& geometry,
                  const float* chips, int symbols, float noise_variance,
                  Complex* subcarriers);

/// Undoes the gain that an unknown combiner has given the points, and measures their
/// noise. On entry, the noise is a guess, whose shape is kept.
///
/// The model is y = g x + n, with x on the constellation and g above zero. The points'
/// power gives a first g. Expectation maximisation (Dempster, Laird and Rubin, 1977)
/// improves it: with the posterior mean m and variance v of each x,
///
///     g = sum(Re y m*) / sum(|m|^2 + v),   N = mean(|y - g m|^2 + g^2 v).
void calibrate(const SubcarrierMap& map, Subcarriers& subcarriers);

} // namespace gr::unipolar::dsp
