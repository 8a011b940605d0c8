// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/pole_fit.h"

#include <Eigen/Cholesky>

#include <cmath>
#include <numeric>
#include <utility>

namespace gr::unipolar::dsp {
namespace {

/// A tail is long if the taps from this delay on hold this share of the gain at 0 Hz.
constexpr int tail_start = 4;
constexpr float min_tail_share = 0.15F;
constexpr double shortest_decay_chips = 1, longest_decay_chips = 100;
constexpr int search_steps = 10;
/// A baseline with a slope and a curvature, and the pole's response to the step of a
/// bias.
constexpr int baseline_terms = 4;
/// A fit with fewer taps is preferred unless it leaves this much more noise.
constexpr float tolerance = 1.08F;

/// Least squares, with the known chips behind the pole as regressors. The noise is then
/// still white, as it would not be if the received chips were filtered instead.
Channel fit(const std::vector<float>& known, const float* chips, double decay_chips,
            int precursors, int echoes)
{
    const float pole = std::exp(-1 / decay_chips);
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

/// A golden-section search over the logarithm of the decay.
double best_decay_chips(const std::vector<float>& known, const float* chips)
{
    const auto error = [&](double log_decay) {
        return fit(known, chips, std::exp(log_decay), 2, 2).noise_variance;
    };
    constexpr double golden = 0.381966;
    double near = std::log(shortest_decay_chips), far = std::log(longest_decay_chips);
    double best = near + golden * (far - near);
    float least = error(best);
    for (int step = 0; step < search_steps; ++step) {
        const double tried = best + golden * (far - best);
        if (const float value = error(tried); value < least) {
            near = std::exchange(best, tried);
            least = value;
        } else {
            far = std::exchange(near, tried);
        }
    }
    return std::exp(best);
}

bool has_long_tail(const Channel& channel)
{
    const auto& taps = channel.taps;
    const auto tail =
        taps.begin() + std::min<int>(channel.precursors + tail_start, taps.size());
    return std::accumulate(tail, taps.end(), 0.0F) /
               std::accumulate(taps.begin(), taps.end(), 0.0F) >
           min_tail_share;
}

} // namespace

std::optional<Channel> fit_pole(const std::vector<float>& known, const float* chips,
                                const Channel& fitted)
{
    if (!has_long_tail(fitted))
        return {};
    const double decay_chips = best_decay_chips(known, chips);
    Channel channel = fit(known, chips, decay_chips, 2, 3);
    const Channel longer = fit(known, chips, decay_chips, 4, 12);
    if (channel.noise_variance > tolerance * longer.noise_variance)
        channel = longer;
    if (!(channel.noise_variance < tolerance * fitted.noise_variance))
        return {};
    channel.drifting = true;
    channel.signal_power = fitted.signal_power;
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
