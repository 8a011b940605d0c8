// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/combining/combiner.h"
#include "ofdm/subcarrier_map.h"

#include <tuple>

namespace gr::unipolar::dsp {

/// The noise on chips that have the transmitter's scale and no bias.
struct Noise : PairNoise {
    /// Its spectrum over bins 0 to N/2, with a mean of one. Empty when it is white.
    std::vector<float> colour;
    /// Only the iterative combiner allows for these.
    Limits limits = {};
    /// The variance of further noise that is the same in both chips of a pair.
    float common_variance = 0;

    bool operator==(const Noise& other) const
    {
        const auto facts = [](const Noise& n) {
            return std::tie(n.variance, n.rician, n.limits.lower, n.limits.upper,
                            n.common_variance, n.colour);
        };
        return facts(*this) == facts(other);
    }
};

/// Turns one symbol's equalised chips into unbiased estimates of its subcarriers.
///
/// ## Blending
///
/// A combiner passes on a share `carried` of the plain estimate's noise, with its colour,
/// and adds white noise of its own. Behind an equaliser the white part can spoil the good
/// subcarriers. So each subcarrier takes X = X_plain + w (X_combined - X_plain), with the
/// weight that minimises the variance:
///
///     w = r P / (r^2 P + W),   r = 1 - carried,
///
/// where P is the plain estimate's variance on that subcarrier, and W is the white
/// part's.
///
/// ## The iterative combiner
///
/// The receiver knows two things: one chip of each pair is empty, and each subcarrier
/// lies on its constellation. The first is simple in time and the second in frequency,
/// and a unitary transform joins them. Expectation propagation (Minka, UAI 2001) suits
/// that form, where it is also known as vector approximate message passing (Rangan,
/// Schniter and Fletcher, arXiv 1610.03082). Each side computes a posterior and divides
/// out the Gaussian message that it was sent, so that the other side does not count its
/// own evidence twice.
///
/// One round starts from subcarriers R with the noise variances N.
///
/// 1. The constellation, with any priors from a decoder, gives the posterior means M and
///    variances V. With a = mean(V / N), the extrinsic estimate and its variance are
///
///        P = (M - a R) / (1 - a),   v = mean(V) / (1 - a).
///
/// 2. The inverse transform of P gives each value a prior N(p, v). With its two chips,
///    that gives the posterior mean m (see posterior.h) and a mean posterior variance u.
///
/// 3. The extrinsic variance and estimate of the values are
///
///        e = v u / (v - u),   r = p + (1 + e / v) (m - p).
///
///    The transform of r is the next R, and e gives the next N.
///
/// Noise of the variance c that is common to a pair leaves the difference of its chips
/// alone, and spoils only their sum. The pair is then worth as much as the chips
/// y1 - t y2 and y2 - t y1 with independent noise of (1 + t) sigma_z^2, where
/// t = c / (c + sigma_z^2).
///
/// Once the signs of the values are known, e is sigma_z^2. That is 3 dB better than the
/// plain receiver, and is the bound for any combiner.
class Demodulator
{
public:
    enum class Round { improved, converged, useless };

    explicit Demodulator(const Geometry& geometry);

    /// Until this is called, the combiner is `plain`. Only the iterative combiner reads
    /// `map`, which must then outlive its use.
    void configure(Combiner combiner, const Noise& noise,
                   const SubcarrierMap* map = nullptr);

    /// `noise`, if it is given, gets the variance of each subcarrier. With a map it
    /// allows for clipping, and is the start for iterate().
    void demodulate(const float* chips, Complex* subcarriers, float* noise = nullptr);
    /// The complex noise variance on each subcarrier, before any iteration.
    const std::vector<float>& subcarrier_noise() const { return d_first.noise; }

    /// One round of the iterative combiner, which updates `subcarriers` and their `noise`
    /// unless it is useless. `priors` are a decoder's LLRs, or null.
    Round iterate(const float* chips, const float* priors, Complex* subcarriers,
                  float* noise);

private:
    struct Blend {
        std::vector<float> weights;
        std::vector<float> noise;
    };

    void design(const CombinerResponse& response, Blend& blend) const;
    void update(const float* chips, float prior_variance, Complex* subcarriers,
                float* noise);
    void to_subcarriers(const float* chips, const Blend& blend, float gain,
                        Complex* subcarriers);

    Geometry d_geometry;
    std::unique_ptr<Transform> d_transform;
    PairCombiner d_pairs;
    Combiner d_combiner = Combiner::plain;
    const SubcarrierMap* d_map = nullptr;
    Noise d_noise{{NAN, false}, {}};
    bool d_blending = false;
    float d_gain = 1;
    Blend d_first, d_later;
    std::vector<float> d_values, d_prior, d_variances, d_round_noise, d_pair;
    std::vector<Complex> d_plain, d_soft;
};

} // namespace gr::unipolar::dsp
