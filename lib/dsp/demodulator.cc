// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/demodulator.h"

#include "dsp/vector.h"

namespace gr::unipolar::dsp {
namespace {

constexpr int max_iterations = 4;

/// With fewer carriers, one wrong decision is too large a part of the prior.
constexpr int min_carriers = 8;

/// Once soft decisions keep this share of the noise, the constellation adds nothing.
constexpr float max_doubt = 0.75F;

/// The least prior variance, over sigma_z^2. A prior that is surer than this gains
/// nothing, and makes the update hang on the few values that lie near zero.
constexpr float min_prior_variance = 0.1F;

/// The step comes from a mean over the symbol's values. In a short symbol one value near
/// zero would sway it, so the mean takes in this many more, whose signs are known.
constexpr int ballast = 16;

} // namespace

Demodulator::Demodulator(const Geometry& geometry)
    : d_geometry(geometry), d_ofdm(geometry), d_pairs(geometry),
      d_values(geometry.values()), d_prior(geometry.values()),
      d_variances(geometry.carriers()), d_plain(geometry.carriers()),
      d_soft(geometry.carriers())
{
    d_first = d_later = {d_variances, d_variances};
}

void Demodulator::configure(Combiner combiner, const Noise& noise, Modulation modulation)
{
    d_combiner = combiner;
    d_qam = &Qam::of(modulation);
    d_noise = noise;
    d_noise.variance = bounded(noise.variance, 1e-8F, 1e4F);
    d_blending = !noise.colour.empty() && combiner != Combiner::plain;
    d_pairs.configure(combiner, d_noise);
    const CombinerResponse response = d_pairs.response();
    d_gain = response.gain;
    design(response, d_first);
}

void Demodulator::design(const CombinerResponse& response, Blend& blend) const
{
    const float unit = d_noise.variance * d_geometry.carrier_gain();
    const float white = response.white * unit, removed = 1 - response.carried;
    for (int k = 0; k < d_geometry.carriers(); ++k) {
        const float colour =
            d_noise.colour.empty() ? 1 : d_noise.colour[d_geometry.bin(k)];
        const float plain = (d_geometry.has_pairs() ? 2 : 1) * unit * colour;
        const float weight =
            d_blending ? removed * plain / (removed * removed * plain + white) : 1;
        const float kept = 1 - weight * removed;
        blend.weights[k] = weight;
        blend.noise[k] = kept * kept * plain + weight * weight * white;
    }
}

void Demodulator::finish(const Blend& blend, float gain, Complex* carriers)
{
    d_ofdm.to_carriers(d_values.data(), carriers, 1 / gain);
    if (d_blending)
        for (int k = 0; k < d_geometry.carriers(); ++k)
            carriers[k] = d_plain[k] + blend.weights[k] * (carriers[k] - d_plain[k]);
}

void Demodulator::demodulate(const float* chips, Complex* carriers)
{
    if (d_blending) {
        recombine(d_geometry, chips, d_values.data());
        d_ofdm.to_carriers(d_values.data(), d_plain.data());
    }
    d_pairs.combine(chips, d_values.data());
    finish(d_first, d_gain, carriers);
    if (d_combiner == Combiner::iterative && d_geometry.carriers() >= min_carriers)
        iterate(chips, carriers);
}

void Demodulator::iterate(const float* chips, Complex* carriers)
{
    const int count = d_geometry.carriers(), values = d_geometry.values();
    const float* first = chips + d_geometry.cp_len;
    const float sigma2 = d_noise.variance, surest = min_prior_variance * sigma2;
    const Blend* blend = &d_first;

    for (int pass = 0; pass < max_iterations; ++pass) {
        // Each side passes on only what it adds: its posterior, less what it was told.
        d_qam->soften(carriers, blend->noise.data(), count, d_soft.data(),
                      d_variances.data());
        float doubt = 0;
        for (int k = 0; k < count; ++k)
            doubt += d_variances[k] / blend->noise[k];
        doubt /= count;
        if (!(doubt < max_doubt))
            return;
        for (int k = 0; k < count; ++k)
            d_soft[k] = (d_soft[k] - doubt * carriers[k]) / (1 - doubt);
        d_ofdm.to_values(d_soft.data(), d_prior.data());
        const float prior = std::max(mean(d_variances.data(), count) /
                                         ((1 - doubt) * d_geometry.carrier_gain()),
                                     surest);

        const float measured =
            posterior_mean(first, first + d_geometry.pair_distance(), values, d_noise,
                           d_prior.data(), prior, d_values.data());
        const float sign_known = prior * sigma2 / (prior + sigma2);
        const float posterior =
            (values * measured + ballast * sign_known) / (values + ballast);
        // No pair can do better than sigma_z^2, where its sign is known.
        const float extrinsic =
            bounded(prior * posterior / positive_part(prior - posterior), sigma2,
                    (d_noise.rician ? 4 : 1.95F) * sigma2);
        const float step = 1 + extrinsic / prior;
        for (int k = 0; k < values; ++k)
            d_values[k] = d_prior[k] + step * (d_values[k] - d_prior[k]);

        // An efficient estimate is uncorrelated with its difference from the plain one.
        const float carried = std::min(extrinsic / (2 * sigma2), 0.975F);
        design({1, carried, extrinsic / sigma2 - 2 * carried * carried}, d_later);
        blend = &d_later;
        finish(d_later, 1, carriers);
        if (pass > 0 && prior == surest)
            return;
    }
}

} // namespace gr::unipolar::dsp
