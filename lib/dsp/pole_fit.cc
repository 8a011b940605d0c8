// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/pole_fit.h"

#include <Eigen/Cholesky>

#include <numeric>
#include <utility>

namespace gr::unipolar::dsp {
namespace {

/// A tail is long if the taps from this delay on hold this share of the gain at 0 Hz.
constexpr int tail_start = 2;
constexpr float min_tail_share = 0.15F;
/// A decay is sought from one chip to longest_decay_chips, to within this share.
constexpr double longest_decay_chips = 100, finest_step = 0.03;
/// A baseline with a slope and a curvature, and the pole's response to the step of a
/// bias.
constexpr int baseline_terms = 4;
/// A fit with fewer taps is preferred unless that fit leaves this many times the noise.
constexpr float tolerance = 1.08F;

/// Least squares, with the known chips behind the pole as regressors. The noise is then
/// still white, as it would not be if the received chips were filtered instead.
Channel fit(const std::vector<float>& known, const float* chips, float pole,
            int precursors, int echoes)
{
    std::vector<float> slow(echoes);
    slow.insert(slow.end(), known.begin(), known.end());
    restore_pole(pole, slow.data(), slow.size());

    constexpr int first = 4;
    const int rows = known.size() - 2 * first, taps = precursors + 1 + echoes;
    Eigen::MatrixXd design(rows, baseline_terms + taps);
    design.col(0).setOnes();
    design.col(1).setLinSpaced(-1, 1);
    design.col(2) = design.col(1).array().square() - 1.0 / 3;
    design(0, 3) = 1;
    for (int row = 1; row < rows; ++row)
        design(row, 3) = pole * design(row - 1, 3) + 1e-30;
    const auto from = [&](const float* start) {
        return Eigen::Map<const Eigen::VectorXf>(start + first, rows).cast<double>();
    };
    for (int m = 0; m < taps; ++m)
        design.col(baseline_terms + m) = from(&slow[echoes + precursors - m]);

    const Eigen::VectorXd heard = from(chips);
    const Eigen::MatrixXd gram = design.transpose().lazyProduct(design);
    const Eigen::VectorXd solution = gram.ldlt().solve(design.transpose() * heard);

    Channel channel;
    channel.taps.assign(solution.data() + baseline_terms,
                        solution.data() + solution.size());
    channel.precursors = precursors;
    channel.pole = pole;
    channel.offset = solution[0] * (1 - pole);
    channel.noise_variance =
        (heard - design * solution).squaredNorm() / (rows - design.cols());
    return channel;
}

/// Searches the logarithm of the decay, in steps that halve.
float best_pole(const std::vector<float>& known, const float* chips)
{
    const auto pole_at = [](double log_decay) { return std::exp(-std::exp(-log_decay)); };
    const auto tried = [&](double log_decay) {
        return std::pair(fit(known, chips, pole_at(log_decay), 2, 2).noise_variance,
                         log_decay);
    };
    auto best = tried(std::log(longest_decay_chips) / 2);
    for (double step = best.second / 2; step > finest_step; step /= 2)
        best = std::min({best, tried(best.second - step), tried(best.second + step)});
    return pole_at(best.second);
}

} // namespace

float find_pole(const std::vector<float>& known, const float* chips,
                const Channel& fitted)
{
    const auto& taps = fitted.taps;
    const auto tail =
        taps.begin() + std::min<int>(fitted.precursors + tail_start, taps.size());
    const float gain = std::accumulate(taps.begin(), taps.end(), 0.0F);
    if (!(std::accumulate(tail, taps.end(), 0.0F) / gain > min_tail_share))
        return 0;
    const float pole = best_pole(known, chips);
    return fit(known, chips, pole, 4, 8).noise_variance <
                   tolerance * fitted.noise_variance
               ? pole
               : 0;
}

Channel fit_behind_pole(const std::vector<float>& known, const float* chips, float pole)
{
    Channel channel = fit(known, chips, pole, 2, 2);
    const Channel longer = fit(known, chips, pole, 4, 12);
    if (channel.noise_variance > tolerance * longer.noise_variance)
        channel = longer;
    channel.drifting = true;
    channel.noise_power = channel.noise_variance;
    channel.noise_variance *= 1 + channel.pole * channel.pole;
    return channel;
}

void remove_pole(float pole, float* chips, int count)
{
    for (int k = count - 1; k > 0; --k)
        chips[k] -= pole * chips[k - 1];
}

void restore_pole(float pole, float* chips, int count)
{
    for (int k = 1; k < count; ++k)
        chips[k] += pole * chips[k - 1];
}

} // namespace gr::unipolar::dsp
