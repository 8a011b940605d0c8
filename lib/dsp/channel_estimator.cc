// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel_estimator.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::unipolar::dsp {
namespace {

/// Over a higher floor, an envelope is close enough to linear.
constexpr float max_rician_floor = 0.15F;
constexpr int precursors = 4, min_echoes = 16, max_echoes = 64;
constexpr int baseline_terms = 3, flat_terms = baseline_terms + 1;

/// The F statistic above which echoes count as real. Noise passes once in 10^4.
constexpr float echo_significance = 2.8F;
/// Echoes with less power than this harm not even 256-QAM.
constexpr float negligible_echo = 5e-5F;
/// A tap is kept if its power is this many times the power of its error.
constexpr float tap_significance = 4;
/// A bias counts as real if its power is this many times sigma_z^2.
constexpr float bias_significance = 1.2F;

double precise_dot(const double* first, const double* second, int count)
{
    return sum_of(count, [=](int i) { return first[i] * second[i]; });
}

} // namespace

ChannelEstimator::ChannelEstimator(const float* known, int count, int cp_len,
                                   const float* weights)
    : d_known(known, known + count), d_used(count, 1),
      d_echoes(std::clamp(cp_len, min_echoes, max_echoes)),
      d_rows(count - d_echoes - precursors), d_used_rows(d_rows), d_delays{0},
      d_baselines(baseline_terms * d_rows, 1), d_heard(d_rows)
{
    for (int delay = -precursors; delay <= d_echoes; ++delay)
        if (delay != 0)
            d_delays.push_back(delay);
    for (int i = d_rows; i < baseline_terms * d_rows; ++i)
        d_baselines[i] = d_baselines[i - d_rows] * (2.0 * (i % d_rows) / d_rows - 1);

    const int terms = baseline_terms + d_delays.size();
    d_triangle.resize(terms * terms);
    Eigen::Map<Eigen::MatrixXd> gram(d_triangle.data(), terms, terms);
    const auto term_of = [](int delay) {
        return baseline_terms + (delay == 0 ? 0 : delay + precursors + (delay < 0));
    };
    for (int i = 0; i < terms; ++i)
        for (const int j : {0, 1, 2, term_of(-precursors)})
            gram(i, j) = gram(j, i) = precise_dot(regressor(i), regressor(j), d_rows);
    // Delaying both regressors by one more chip changes only the two ends of their sum.
    for (int a = 1 - precursors; a <= d_echoes; ++a)
        for (int b = 1 - precursors; b <= d_echoes; ++b) {
            const double *x = &d_known[d_echoes - a], *y = &d_known[d_echoes - b];
            gram(term_of(a), term_of(b)) = gram(term_of(a - 1), term_of(b - 1)) +
                                           x[0] * y[0] - x[d_rows] * y[d_rows];
        }
    if (weights &&
        std::count(weights + d_echoes, weights + d_echoes + d_rows, 1) >= 2 * terms) {
        Eigen::VectorXd values(terms);
        for (int k = 0; k < count; ++k) {
            d_used[k] = weights[k] == 1;
            if (const int row = k - d_echoes;
                weights[k] < 1 && row >= 0 && row < d_rows) {
                for (int i = 0; i < terms; ++i)
                    values[i] = regressor(i)[row];
                gram.noalias() -= values * values.transpose();
                --d_used_rows;
            }
        }
    }
    // If little more than a marker remains, the echoes' regressors are nearly alike.
    gram.diagonal() *= 1 + (d_used_rows < d_rows ? 1e-8 : 1e-13);
    gram = gram.llt().matrixL();
    d_projections.resize(terms);
}

const double* ChannelEstimator::regressor(int term) const
{
    return term < baseline_terms ? &d_baselines[term * d_rows]
                                 : &d_known[d_echoes - d_delays[term - baseline_terms]];
}

Channel ChannelEstimator::estimate(const float* chips, bool envelope, float floor)
{
    const int terms = static_cast<int>(d_projections.size());
    const float* used = &d_used[d_echoes];
    const float level = dot(chips + d_echoes, used, d_rows) / d_used_rows;
    for (int row = 0; row < d_rows; ++row)
        d_heard[row] = used[row] * (chips[d_echoes + row] - level);

    Eigen::Map<Eigen::VectorXd> projections(d_projections.data(), terms);
    const Eigen::Map<Eigen::MatrixXd> triangle(d_triangle.data(), terms, terms);
    for (int i = 0; i < terms; ++i)
        projections[i] = precise_dot(regressor(i), d_heard.data(), d_rows);
    triangle.triangularView<Eigen::Lower>().solveInPlace(projections);
    const double energy = precise_dot(d_heard.data(), d_heard.data(), d_rows);
    const double error = std::max(energy - projections.squaredNorm(), 1e-12 * energy);
    const double echo_energy = projections.tail(terms - flat_terms).squaredNorm();
    const double direct = projections[baseline_terms];

    Channel channel;
    channel.noise_variance = error / (d_used_rows - terms);
    if (echo_energy > echo_significance * (terms - flat_terms) * channel.noise_variance &&
        echo_energy > negligible_echo * direct * direct)
        fit_taps(channel);
    else
        channel.taps = {
            static_cast<float>(direct / triangle(baseline_terms, baseline_terms))};

    const float gain = std::accumulate(channel.taps.begin(), channel.taps.end(), 0.0F);
    const double known_mean = triangle(baseline_terms, 0) / triangle(0, 0);
    channel.offset = level - gain * known_mean;
    // This is the power of equally likely ones and zeros. A magnitude also includes the
    // noise that is in quadrature, which is subtracted.
    channel.signal_power = std::pow(channel.offset + gain / 2, 2) + channel.energy() / 4 -
                           (envelope ? channel.noise_variance : 0);
    channel.noise_power = channel.noise_variance;
    if (envelope && channel.taps.size() == 1)
        fit_rician(chips, floor, channel);
    return channel;
}

/// Back substitution gives the taps, and the insignificant taps are then dropped.
void ChannelEstimator::fit_taps(Channel& channel)
{
    const int terms = static_cast<int>(d_projections.size());
    Eigen::Map<Eigen::VectorXd> solution(d_projections.data(), terms);
    const Eigen::Map<Eigen::MatrixXd> triangle(d_triangle.data(), terms, terms);
    triangle.transpose().triangularView<Eigen::Upper>().solveInPlace(solution);

    channel.drifting = true;
    channel.precursors = precursors;
    channel.taps.assign(precursors + 1 + d_echoes, 0);
    for (int i = baseline_terms; i < terms; ++i) {
        const int delay = d_delays[i - baseline_terms];
        if (delay == 0 || std::pow(solution[i] * triangle(i, i), 2) >
                              tap_significance * channel.noise_variance)
            channel.taps[precursors + delay] = solution[i];
    }
    for (; channel.precursors > 0 && channel.taps.front() == 0; --channel.precursors)
        channel.taps.erase(channel.taps.begin());
}

/// A linear fit to an envelope is biased, because noise alone lifts the empty chips. In
/// power, the noise simply adds 2 sigma_z^2 to every chip. A signal with a bias keeps its
/// linear fit.
void ChannelEstimator::fit_rician(const float* chips, float floor, Channel& channel) const
{
    struct Moments {
        double mean, variance;
    };
    // The moments of the squared chips, among the used chips that were sent as `sent`.
    const auto moments = [chips, known = d_known.data(), used = d_used.data(),
                          count = d_known.size()](double sent) {
        const auto sum = [=](auto term) {
            return sum_of(count, [=](int k) {
                return used[k] * (1 - std::abs(known[k] - sent)) *
                       term(double(chips[k] * chips[k]));
            });
        };
        const double chosen = sum([](double) { return 1; }),
                     mean = sum([](double power) { return power; }) / chosen;
        return Moments{mean, sum([](double power) { return power * power; }) / chosen -
                                 mean * mean};
    };
    const Moments off = moments(0), on = moments(1);
    // Whatever the bias, a power of mean P has the variance 4 sigma^2 (P - sigma^2).
    // Below about 4 dB that estimate is too noisy, and we assume that there is no bias.
    const double level = (off.mean + on.mean) / 2;
    const double spread = (off.variance + on.variance) / 2;
    const double signal = spread < 0.7 * level * level ? std::sqrt(level * level - spread)
                                                       : (on.mean - off.mean) / 2;
    channel.signal_power = signal;
    channel.noise_power = std::max(level - signal, 0.0) / 2;

    // The fit's residual averages sigma_z^2 on the ones and 0.43 sigma_z^2 on the zeros.
    const double sigma2 = channel.noise_variance / 0.7;
    const bool biased = off.mean > (2 + bias_significance) * sigma2 &&
                        off.mean > negligible_echo * on.mean;
    if (floor > max_rician_floor || (biased && floor == 0) || !(on.mean > off.mean))
        return;
    const float gain = std::sqrt((on.mean - off.mean) / (1 + 2 * floor));
    channel.taps = {gain};
    channel.offset = gain * floor;
    channel.noise_variance =
        std::max(off.mean - channel.offset * channel.offset, off.mean / 4) / 2;
    channel.rician = true;
}

void Channel::apply(const float* sent, int count, float* out) const
{
    std::fill_n(out, count, offset);
    for (int m = 0; m < static_cast<int>(taps.size()); ++m) {
        const int delay = m - precursors, first = std::max(delay, 0);
        if (taps[m] != 0)
            weighted_sum(out + first, 1, sent + first - delay, taps[m],
                         count - std::abs(delay), out + first);
    }
}

} // namespace gr::unipolar::dsp
