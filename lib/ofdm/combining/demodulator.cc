// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/demodulator.h"

#include "base/vector.h"

namespace gr::unipolar::dsp {
namespace {

constexpr int max_rounds = 4;
/// With fewer subcarriers, one wrong decision is too large a part of the prior.
constexpr int min_subcarriers = 8;
/// Above this ratio of posterior variance to noise, the constellation adds nothing.
constexpr float max_posterior_variance_ratio = 0.75F;
/// The least prior variance, over sigma_z^2. A narrower prior gains nothing, and makes
/// the update depend on the few values that lie near zero.
constexpr float min_prior_variance_ratio = 0.1F;
/// The mean posterior variance of a short symbol is noisy. It is regularised by averaging
/// it with this many imaginary values whose signs are known.
constexpr int pseudo_observations = 16;

} // namespace

Demodulator::Demodulator(const Geometry& geometry)
    : d_geometry(geometry), d_transform(geometry.transform()), d_pairs(geometry),
      d_values(geometry.values()), d_prior(geometry.values()),
      d_variances(geometry.subcarriers()), d_plain(geometry.subcarriers()),
      d_soft(geometry.subcarriers())
{
    d_first = d_later = {d_variances, d_variances};
}

void Demodulator::configure(Combiner combiner, const Noise& noise,
                            const SubcarrierMap* map)
{
    if (combiner == d_combiner && map == d_map && noise == d_noise)
        return;
    d_combiner = combiner;
    d_map = map;
    d_noise = noise;
    d_noise.variance = bounded(noise.variance, 1e-8F, 1e4F);
    // The plain estimate would bring the clipping back.
    d_blending = !noise.colour.empty() && combiner != Combiner::plain &&
                 !(map && noise.limits.any() && combiner == Combiner::mmse);
    d_pairs.configure(combiner, d_noise);
    const CombinerResponse response = d_pairs.response();
    d_gain = response.gain;
    design(response, d_first);
}

void Demodulator::design(const CombinerResponse& response, Blend& blend) const
{
    const float unit = d_noise.variance * d_geometry.subcarrier_gain();
    const float white = response.white * unit, removed = 1 - response.carried;
    const float flat = d_geometry.chips_per_value() * unit;
    if (d_noise.colour.empty()) {
        std::fill(blend.noise.begin(), blend.noise.end(),
                  response.carried * response.carried * flat + white);
        return;
    }
    for (int k = 0; k < d_geometry.subcarriers(); ++k) {
        const float plain = flat * d_noise.colour[d_geometry.bin(k)];
        const float weight =
            d_blending ? removed * plain / (removed * removed * plain + white) : 1;
        const float kept = 1 - weight * removed;
        blend.weights[k] = weight;
        blend.noise[k] = kept * kept * plain + weight * weight * white;
    }
}

/// Transforms d_values, and blends the result with the plain estimate from `chips`.
void Demodulator::to_subcarriers(const float* chips, const Blend& blend, float gain,
                                 Complex* subcarriers)
{
    d_transform->to_subcarriers(d_values.data(), subcarriers, 1 / gain);
    if (!d_blending)
        return;
    d_geometry.recombine(chips, d_values.data());
    d_transform->to_subcarriers(d_values.data(), d_plain.data());
    for (int k = 0; k < d_geometry.subcarriers(); ++k)
        subcarriers[k] = d_plain[k] + blend.weights[k] * (subcarriers[k] - d_plain[k]);
}

void Demodulator::demodulate(const float* chips, Complex* subcarriers, float* noise)
{
    if (d_map && noise && d_noise.limits.any()) {
        std::fill(d_prior.begin(), d_prior.end(), 0);
        return update(chips, std::pow(d_geometry.sigma_x(), 2), subcarriers, noise);
    }
    d_pairs.combine(chips, d_values.data());
    to_subcarriers(chips, d_first, d_gain, subcarriers);
    if (noise)
        std::copy(d_first.noise.begin(), d_first.noise.end(), noise);
    if (d_combiner != Combiner::iterative)
        return;
    d_round_noise = d_first.noise;
    for (int round = 0; round < max_rounds; ++round) {
        const Round result = iterate(chips, nullptr, subcarriers, d_round_noise.data());
        if (result == Round::useless || (result == Round::converged && round > 0))
            return;
    }
}

Demodulator::Round Demodulator::iterate(const float* chips, const float* priors,
                                        Complex* subcarriers, float* noise)
{
    const int count = d_geometry.subcarriers();
    if (count < min_subcarriers)
        return Round::useless;

    // Step 1: the constellation's extrinsic estimate.
    Complex* soft = d_soft.data();
    const float* variances = d_variances.data();
    d_map->soften(subcarriers, noise, priors, soft, d_variances.data());
    const float posterior_variance_ratio =
        sum_of(count, [=](int k) { return variances[k] / noise[k]; }) / count;
    if (!(posterior_variance_ratio < max_posterior_variance_ratio))
        return Round::useless;
    const float scale = 1 / (1 - posterior_variance_ratio);
    weighted_sum(as_floats(soft), scale, as_floats(subcarriers), 1 - scale, 2 * count,
                 as_floats(soft));
    const float min_prior_variance = min_prior_variance_ratio * d_noise.variance;
    const float prior_variance =
        std::max(scale * mean(variances, count) / d_geometry.subcarrier_gain(),
                 min_prior_variance);

    d_transform->to_values(soft, d_prior.data());
    update(chips, prior_variance, subcarriers, noise);
    return prior_variance == min_prior_variance ? Round::converged : Round::improved;
}

/// Steps 2 and 3, from the prior means in d_prior.
void Demodulator::update(const float* chips, float prior_variance, Complex* subcarriers,
                         float* noise)
{
    // Step 2: the posterior of each value, given its chips.
    const int values = d_geometry.values(),
              chips_per_value = d_geometry.chips_per_value();
    const float sigma2 = d_noise.variance;
    const float common = d_noise.common_variance / (d_noise.common_variance + sigma2);
    const float pair_variance = (1 + common) * sigma2;
    const float* first = chips + d_geometry.cp_len;
    float measured = 0;
    if (chips_per_value == 2) {
        const float* second = first + d_geometry.pair_distance();
        if (common > 0) {
            d_pair.resize(2 * values);
            weighted_sum(first, 1, second, -common, values, &d_pair[0]);
            weighted_sum(second, 1, first, -common, values, &d_pair[values]);
            first = &d_pair[0];
            second = &d_pair[values];
        }
        measured = posterior_mean(first, second, values, {pair_variance, d_noise.rician},
                                  d_prior.data(), prior_variance, d_values.data(),
                                  d_noise.limits.upper);
    } else {
        affine(first, values, 1,
               -d_geometry.scheme->levels().min_bias * d_geometry.sigma_x(),
               d_values.data());
        measured = posterior_mean(d_values.data(), values, d_noise, d_prior.data(),
                                  prior_variance, d_values.data(), d_noise.limits);
    }
    const float with_sign_known =
        prior_variance * pair_variance / (prior_variance + pair_variance);
    const float posterior_variance =
        (values * measured + pseudo_observations * with_sign_known) /
        (values + pseudo_observations);

    // Step 3: the chips' extrinsic estimate. Its variance is at least that with the signs
    // known, and without clipping it is at most that of the plain receiver.
    const float most = d_noise.limits.any() ? 4 * sigma2 + prior_variance
                                            : (d_noise.rician ? 4 : 1.95F) * sigma2;
    const float extrinsic_variance =
        bounded(prior_variance * posterior_variance /
                    positive_part(prior_variance - posterior_variance),
                pair_variance, most);
    const float step = 1 + extrinsic_variance / prior_variance;
    weighted_sum(d_values.data(), step, d_prior.data(), 1 - step, values,
                 d_values.data());
    // An efficient estimate is uncorrelated with its difference from the plain one.
    const float carried =
        std::min(extrinsic_variance / (chips_per_value * sigma2), 0.975F);
    design(
        {1, carried, extrinsic_variance / sigma2 - chips_per_value * carried * carried},
        d_later);
    to_subcarriers(chips, d_later, 1, subcarriers);
    std::copy(d_later.noise.begin(), d_later.noise.end(), noise);
}

} // namespace gr::unipolar::dsp
