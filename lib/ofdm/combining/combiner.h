// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/posterior.h"
#include "ofdm/geometry.h"

#include <vector>

namespace gr::unipolar::dsp {

/// What a combiner does to the signal and to the noise:
///
///     output / gain = x + carried * (z1 - z2) + white noise.
///
/// The noise filters shrink the signal, which a demapper must undo. The split of the
/// noise matters behind an equaliser: only the carried part keeps its colour.
struct CombinerResponse {
    float gain = 1;
    float carried = 1;
    float white = 0; ///< variance, in units of sigma_z^2
};

/// Turns the chips of one symbol into bipolar values, one pair at a time.
/// `iterative` needs the constellation, so here it is only its first pass, `mmse`.
class PairCombiner
{
public:
    explicit PairCombiner(const Geometry& geometry);

    void configure(Combiner combiner, PairNoise noise);
    void combine(const float* chips, float* values);

    /// Measured once for each half decibel, by running this class on a fixed sample.
    CombinerResponse response() const;

private:
    double snr_db() const;

    Geometry d_geometry;
    Combiner d_combiner = Combiner::plain;
    PairNoise d_noise{1, false};
    float d_threshold = 0;
    std::vector<float> d_filtered;
};

} // namespace gr::unipolar::dsp
