// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/combiner.h"
#include "dsp/ofdm.h"
#include "dsp/qam.h"

namespace gr::unipolar::dsp {

/// The noise on chips that have the transmitter's scale and no bias.
struct Noise : PairNoise {
    /// Its spectrum over bins 0 to N/2, with a mean of one. Empty when white.
    std::vector<float> colour;
};

/// Chips to unbiased carriers, with any combiner.
///
/// A combiner spreads part of the noise evenly over the carriers. Behind an equaliser
/// that would spoil the good carriers for the sake of the bad, so each carrier takes the
/// blend of the combiner's estimate and the plain one that has the least variance.
///
/// `iterative` is expectation propagation between two things that the receiver knows:
/// one chip of each pair is empty, and the carriers lie on the constellation.
class Demodulator
{
public:
    explicit Demodulator(const Geometry& geometry);

    /// Until this is called, the combiner is `plain`.
    void configure(Combiner combiner, const Noise& noise, Modulation modulation);
    void demodulate(const float* chips, Complex* carriers);

    /// The complex noise variance on each carrier, before any iteration.
    const std::vector<float>& carrier_noise() const { return d_first.noise; }

private:
    struct Blend {
        std::vector<float> weights;
        std::vector<float> noise;
    };

    void design(const CombinerResponse& response, Blend& blend) const;
    void finish(const Blend& blend, float gain, Complex* carriers);
    void iterate(const float* chips, Complex* carriers);

    Geometry d_geometry;
    Ofdm d_ofdm;
    PairCombiner d_pairs;
    Combiner d_combiner = Combiner::plain;
    const Qam* d_qam = nullptr;
    Noise d_noise{{1, false}, {}};
    bool d_blending = false;
    float d_gain = 1;
    Blend d_first, d_later;
    std::vector<float> d_values, d_prior, d_variances;
    std::vector<Complex> d_plain, d_soft;
};

} // namespace gr::unipolar::dsp
