// SPDX-License-Identifier: GPL-3.0-or-later
// Learns a memoryless curve, such as a diode's square law or an LED's saturation, and
// undoes it.
//
// The curve acts on samples, so its inverse g must come before the matched filter F. With
// g piecewise linear, F g(y) is linear in g's slopes. They are fitted by least squares,
// together with any echoes h, to the chips x that are known:
//
//     F g(y)[k] = x[k] + sum over m != 0 of h[m] x[k - m] + constant.
//
// That g is the estimator of x with the least squared error, so unlike the true inverse,
// g does not magnify the noise where the curve is flat. The training has only two levels,
// so the first round learns from the header too. Later rounds learn from the decided
// payload as well.
#include "modem/rx/attempts/attempts.h"
#include "modem/rx/estimate/clipping.h"

#include <Eigen/Cholesky>

#include <array>
#include <utility>

namespace gr::unipolar::modem {
namespace {

constexpr int max_rounds = 3;
/// At most this many chips are learnt from.
constexpr int max_chips = 6144;
constexpr int precursors = 2, echoes = 8;
/// The knots of g lie at these quantiles of the samples.
constexpr float knot_quantiles[] = {0.1F,  0.25F, 0.4F,   0.52F,  0.64F,  0.75F,
                                    0.85F, 0.93F, 0.975F, 0.993F, 0.9985F};
/// The knots are found among at most this many samples, evenly spaced.
constexpr int max_sorted_samples = 3072;
/// A knot needs this many samples beyond the knot.
constexpr int min_samples_beyond = 10;

/// Sorts the chips into bins by their expected level. Gives the scatter of the
/// bins' means about a straight line, over the scatter within the bins.
float scatter_ratio(const float* heard, const float* expected, int count,
                    const dsp::Channel& channel)
{
    constexpr int bin_count = 16;
    const auto [lowest, highest] = std::minmax_element(expected, expected + count);
    const float scale = bin_count / (*highest - *lowest);
    // Noise lifts the low end of an envelope, which is not the curve that we seek.
    const float lift = channel.rician ? dsp::lift_ratio * channel.noise_variance : 0;
    std::vector<float> x(count);
    for (int k = 0; k < count; ++k)
        x[k] = lift > 0 ? std::sqrt(expected[k] * expected[k] + lift) : expected[k];
    dsp::affine(x.data(), count, 1, -dsp::mean(x.data(), count), x.data());
    const float level = dsp::mean(heard, count);
    const float slope =
        dsp::dot(x.data(), heard, count) / dsp::dot(x.data(), x.data(), count);

    std::array<float, bin_count> counts{}, sums{};
    float total = 0, between = 0;
    for (int k = 0; k < count; ++k) {
        const int bin = dsp::bounded(scale * (expected[k] - *lowest), 0, bin_count - 1);
        const float error = heard[k] - level - slope * x[k];
        counts[bin] += 1;
        sums[bin] += error;
        total += error * error;
    }
    for (int bin = 0; bin < bin_count; ++bin)
        between += sums[bin] * sums[bin] / std::max(counts[bin], 1.0F);
    return between / std::max(total - between, 0.0F);
}

dsp::Curve with_knots(const std::vector<dsp::Complex>& samples, bool on_magnitude)
{
    dsp::Curve curve{1, {}, on_magnitude};
    std::vector<float> levels;
    const int stride = (samples.size() + max_sorted_samples - 1) / max_sorted_samples;
    for (std::size_t k = 0; k < samples.size(); k += stride)
        levels.push_back(dsp::bounded(curve.level_of(samples[k]), -1e30F, 1e30F));
    // An inverting amplifier turns the quantiles over, so the sparse end is the end
    // further from the mean.
    const auto [lowest, highest] = std::minmax_element(levels.begin(), levels.end());
    const float mean = dsp::mean(levels.data(), levels.size());
    const float sign = !on_magnitude && mean - *lowest > *highest - mean ? -1 : 1;
    dsp::affine(levels.data(), levels.size(), sign, 0, levels.data());
    auto knot = levels.begin();
    for (const float quantile : knot_quantiles)
        if ((1 - quantile) * samples.size() >= min_samples_beyond) {
            const auto below =
                std::exchange(knot, levels.begin() + quantile * levels.size());
            std::nth_element(below, knot, levels.end());
            curve.hinges.push_back({sign * *knot, 0});
        }
    return curve;
}

/// The chips of each term of `curve`, from chip `echoes` on: a column for the line, and
/// one for each hinge. On a carrier, each term is taken in the phase of the line's chip.
Eigen::MatrixXf filtered_terms(ChipReader& reader, const dsp::Curve& curve, int rows)
{
    Eigen::MatrixXf terms(rows, 1 + curve.hinges.size());
    std::vector<dsp::Complex> chips(rows), phases(rows, 1);
    for (int j = 0; j < terms.cols(); ++j) {
        const dsp::Curve hinge{
            0, {{j ? curve.hinges[j - 1].knot : 0, 1}}, curve.on_magnitude};
        reader.read(echoes + reader.timing.shift_chips, rows, chips.data(), true,
                    j ? &hinge : nullptr);
        dsp::vectorised([rows, sets_phases = j == 0 && curve.on_magnitude,
                         z = chips.data(), phase = phases.data(), out = &terms(0, j)] {
            for (int k = 0; sets_phases && k < rows; ++k)
                phase[k] = z[k] / std::sqrt(std::norm(z[k]) + 1e-30F);
            for (int k = 0; k < rows; ++k)
                out[k] = z[k].real() * phase[k].real() + z[k].imag() * phase[k].imag();
        });
    }
    return terms;
}

/// Sets the slopes of `curve`. `terms` comes from filtered_terms() for that curve.
void fit(const Eigen::MatrixXf& terms, const float* sent, dsp::Curve& curve)
{
    const std::vector<float> constant(terms.rows(), 1);
    std::vector<const float*> regressors;
    for (int j = 0; j < terms.cols(); ++j)
        regressors.push_back(&terms(0, j));
    for (int delay = -precursors; delay <= echoes; ++delay)
        regressors.push_back(delay == 0 ? constant.data() : sent + echoes - delay);

    const int count = regressors.size();
    Eigen::MatrixXd gram(count, count);
    Eigen::VectorXd products(count);
    for (int i = 0; i < count; ++i) {
        products[i] = dsp::dot(regressors[i], sent + echoes, terms.rows());
        for (int j = 0; j <= i; ++j)
            gram(i, j) = dsp::dot(regressors[i], regressors[j], terms.rows());
    }
    gram.diagonal() *= 1 + 1e-6; // which outweighs the rounding of those sums
    const Eigen::VectorXd slopes =
        gram.selfadjointView<Eigen::Lower>().ldlt().solve(products);
    curve.slope = slopes[0];
    for (std::size_t j = 0; j < curve.hinges.size(); ++j)
        curve.hinges[j].slope = slopes[1 + j];
}

} // namespace

/// Judges by the header's first symbol. The sender's own peak limit is a curve too, but
/// one that is already known. Where the header states the limit, the chips that peak
/// control has touched are left out.
float curve_distortion(Payload& payload)
{
    constexpr int reach = 3;
    const Detection& detection = payload.detection;
    // Turbo rounds win back little of a layered peak, and gain from the curve.
    const dsp::Limits limits =
        payload.geometry().is_layered() ? dsp::Limits() : detection.limits;
    const float* sent = payload.remodulate(limits).data();
    std::vector<float> expected(opening_len), heard;
    detection.channel.apply(sent, opening_len, expected.data());
    const float top = states_limits(payload.header()) && limits.any()
                          ? *std::max_element(sent + training_len, sent + opening_len)
                          : INFINITY;
    for (int k = training_len; k < opening_len - reach; ++k)
        if (*std::max_element(sent + k - reach, sent + k + reach + 1) < top) {
            expected[heard.size()] = expected[k];
            heard.push_back(detection.chips[k]);
        }
    return heard.size() > 1 ? scatter_ratio(heard.data(), expected.data(), heard.size(),
                                            detection.channel)
                            : 0;
}

Outcome curve_inversion(Workspace& work)
{
    Payload& payload = work.payload;
    Detection& detection = payload.detection;
    // The refiners before this one may have removed what looked like a curve.
    if (!(curve_distortion(payload) > min_curve_distortion))
        return Outcome::keep;
    ChipReader& reader = work.reader;
    // The training's two levels do not show the gain or the noise of all levels.
    dsp::ChannelEstimator estimator(payload.remodulate({}).data(), opening_len,
                                    payload.geometry().cp_len);
    dsp::Curve curve;
    Eigen::MatrixXf terms;
    for (int round = 0; round < max_rounds && payload.budget.allows_more(); ++round) {
        const Bytes earlier = payload.message();
        // After the second round only the decisions change, so the terms can stay.
        if (round < 2) {
            const int count = round == 0
                                  ? opening_len
                                  : std::min(payload.layout().needed_chips(), max_chips);
            curve = with_knots(reader.samples(count), !reader.is_baseband());
            terms = filtered_terms(reader, curve, count - precursors - echoes);
            payload.budget.spent += 2 * count > payload.layout().chips();
        }
        fit(terms, payload.remodulate({}).data(), curve);
        work.front_end.detect_burst(payload.layout(), detection, &curve);
        const float pole = detection.channel.pole;
        detection.channel = estimator.estimate(detection.chips.data(), false);
        detection.channel.drifting |= reader.is_baseband();
        detection.channel.pole = pole;
        if (payload.decode())
            return Outcome::decoded;
        if (payload.message() == earlier)
            break;
    }
    return Outcome::keep;
}

} // namespace gr::unipolar::modem
