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
// That g is the estimator of x with the least squared error, so unlike the true inverse
// it does not magnify the noise where the curve is flat. The training has only two
// levels, so the first round learns from the header too. Later rounds learn from the
// decided payload as well.
#include "dsp/detectors.h"
#include "modem/rx/estimate/clipping.h"
#include "modem/rx/refiners/refiners.h"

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
/// A knot needs this many samples beyond it.
constexpr int min_samples_beyond = 10;
/// A curve is learnt if its distortion exceeds this share of the noise.
constexpr float min_distortion = 0.2F;

/// Sorts the chips into bins by their expected level, and compares the scatter of the
/// bins' means about a straight line with the scatter within the bins.
bool is_curved(const float* heard, const float* expected, int count,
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
    return between > min_distortion * (total - between);
}

dsp::Curve with_knots(const std::vector<dsp::Complex>& samples, bool on_magnitude)
{
    dsp::Curve curve{1, {}, on_magnitude};
    std::vector<float> levels;
    for (const dsp::Complex sample : samples)
        levels.push_back(dsp::bounded(curve.level_of(sample), -1e30F, 1e30F));
    // An inverting amplifier turns the quantiles over, so the sparse end is the one
    // further from the mean.
    const auto [lowest, highest] = std::minmax_element(levels.begin(), levels.end());
    const float mean = dsp::mean(levels.data(), levels.size());
    const float sign = !on_magnitude && mean - *lowest > *highest - mean ? -1 : 1;
    dsp::affine(levels.data(), levels.size(), sign, 0, levels.data());
    auto knot = levels.begin();
    for (const float quantile : knot_quantiles)
        if ((1 - quantile) * levels.size() >= min_samples_beyond) {
            const auto below =
                std::exchange(knot, levels.begin() + quantile * levels.size());
            std::nth_element(below, knot, levels.end());
            curve.hinges.push_back({sign * *knot, 0});
        }
    return curve;
}

dsp::Curve learn(ChipReader& reader, const float* sent, int count)
{
    const bool on_magnitude = !reader.is_baseband();
    dsp::Curve curve = with_knots(reader.samples(count), on_magnitude);
    const int hinges = curve.hinges.size(), rows = count - precursors - echoes;
    Eigen::MatrixXf regressors(rows, 2 + hinges + precursors + echoes);

    // On a carrier, each term is taken in the phase of the undistorted chip.
    std::vector<dsp::Complex> plain(rows), bent(rows);
    reader.read(echoes + reader.lock.shift_chips, rows, plain.data());
    const auto set_column = [&](int column, const std::vector<dsp::Complex>& chips) {
        for (int k = 0; k < rows; ++k)
            regressors(k, column) = on_magnitude
                                        ? (chips[k] * std::conj(plain[k])).real() /
                                              std::sqrt(std::norm(plain[k]) + 1e-30F)
                                        : chips[k].real();
    };
    set_column(0, plain);
    for (int j = 0; j < hinges; ++j) {
        const dsp::Curve term{0, {{curve.hinges[j].knot, 1}}, on_magnitude};
        reader.read(echoes + reader.lock.shift_chips, rows, bent.data(), true, &term);
        set_column(1 + j, bent);
    }
    int column = 1 + hinges;
    for (int delay = -precursors; delay <= echoes; ++delay, ++column)
        for (int k = 0; k < rows; ++k)
            regressors(k, column) = delay == 0 ? 1 : sent[echoes + k - delay];

    const Eigen::MatrixXd design = regressors.cast<double>();
    Eigen::MatrixXd gram(design.cols(), design.cols());
    for (int i = 0; i < design.cols(); ++i)
        for (int j = 0; j <= i; ++j)
            gram(i, j) = gram(j, i) =
                dsp::precise_dot(design.col(i).data(), design.col(j).data(), rows);
    gram.diagonal() *= 1 + 1e-8;
    const Eigen::VectorXd slopes = gram.ldlt().solve(
        design.transpose() *
        Eigen::Map<const Eigen::VectorXf>(sent + echoes, rows).cast<double>());
    curve.slope = slopes[0];
    for (int j = 0; j < hinges; ++j)
        curve.hinges[j].slope = slopes[1 + j];
    return curve;
}

/// Judges by the header's first symbol. The sender's own peak limit is a curve too, but
/// one that is already known. Where the header states it, the chips that peak control has
/// touched are left out.
bool shows_curve(Payload& payload)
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
    return heard.size() > 1 &&
           is_curved(heard.data(), expected.data(), heard.size(), detection.channel);
}

} // namespace

bool curve_inversion(Payload& payload, FrontEnd& front_end)
{
    Detection& detection = payload.detection;
    if (!shows_curve(payload))
        return false;
    for (int round = 0; round < max_rounds; ++round) {
        const Bytes earlier = payload.message();
        const float* sent = payload.remodulate({}).data();
        const int count = round == 0
                              ? opening_len
                              : std::min(payload.layout().needed_chips(), max_chips);
        const dsp::Curve curve = learn(front_end.reader(), sent, count);
        front_end.detect_burst(payload.layout(), detection, &curve);
        // The training's two levels no longer show the gain or the noise of all
        // levels.
        dsp::ChannelEstimator estimator(sent, opening_len, payload.geometry().cp_len);
        const float pole = detection.channel.pole;
        detection.channel = estimator.estimate(detection.chips.data(), false);
        detection.channel.drifting |= front_end.reader().is_baseband();
        detection.channel.pole = pole;
        if (payload.decode())
            return true;
        if (payload.message() == earlier)
            break;
    }
    return false;
}

} // namespace gr::unipolar::modem
