// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel_estimator.h"

#include "dsp/vector.h"

#include <Eigen/QR>
#include <algorithm>

#include <array>
#include <cmath>
#include <numeric>

namespace gr::unipolar::dsp {
namespace {

constexpr int precursors = 4, min_echoes = 16, max_echoes = 64;
constexpr int baseline_terms = 3, flat_terms = baseline_terms + 1;

/// The F statistic above which echoes count as real. Noise passes once in 10^4.
constexpr float echo_significance = 2.8F;
/// Echoes with less power than this harm not even 256-QAM.
constexpr float negligible_echo = 5e-5F;
/// A tap is kept if its power is this many times that of its error.
constexpr float tap_significance = 4;
/// A bias counts as real if its power is this many times sigma_z^2.
constexpr float bias_significance = 1.2F;

struct Moments {
    double mean, variance;
};

/// Of the squared chips, where the training is 0 and where it is 1.
std::array<Moments, 2> power_moments(const float* chips,
                                     const std::vector<float>& training)
{
    double counts[2] = {}, sums[2] = {}, squares[2] = {};
    for (std::size_t k = 0; k < training.size(); ++k) {
        const int on = training[k] > 0;
        const double power = chips[k] * chips[k];
        counts[on] += 1;
        sums[on] += power;
        squares[on] += power * power;
    }
    const auto moments = [&](int on) {
        const double mean = sums[on] / counts[on];
        return Moments{mean, squares[on] / counts[on] - mean * mean};
    };
    return {moments(0), moments(1)};
}

} // namespace

ChannelEstimator::ChannelEstimator(const std::vector<float>& training, int cp_len)
    : d_training(training), d_echoes(std::clamp(cp_len, min_echoes, max_echoes)),
      d_rows(static_cast<int>(training.size()) - d_echoes - precursors), d_delays{0},
      d_residual(d_rows)
{
    for (int delay = -precursors; delay <= d_echoes; ++delay)
        if (delay != 0)
            d_delays.push_back(delay);
    const int terms = baseline_terms + d_delays.size();
    Eigen::MatrixXd regressors(d_rows, terms);
    for (int row = 0; row < d_rows; ++row)
        for (int i = 0; i < terms; ++i)
            regressors(row, i) =
                i < baseline_terms
                    ? std::pow(2.0 * row / d_rows - 1, i)
                    : training[d_echoes + row - d_delays[i - baseline_terms]];

    const Eigen::HouseholderQR<Eigen::MatrixXd> qr(regressors);
    for (int i = 0; i < terms; ++i) {
        const Eigen::VectorXd basis =
            qr.householderQ() * Eigen::VectorXd::Unit(d_rows, i);
        d_basis.emplace_back(basis.data(), basis.data() + d_rows);
        d_triangle.emplace_back(&qr.matrixQR()(0, i), &qr.matrixQR()(0, i) + i + 1);
    }
    d_projections.resize(terms);
}

/// Takes the given basis vectors out of the residual, and returns the energy left.
float ChannelEstimator::remove(int first, int last)
{
    float* residual = d_residual.data();
    const int rows = d_rows;
    for (int i = first; i < last; ++i) {
        const float* basis = d_basis[i].data();
        const float part = d_projections[i] = dot(residual, basis, rows);
        vectorised([=] {
#pragma omp simd
            for (int row = 0; row < rows; ++row)
                residual[row] -= part * basis[row];
        });
    }
    return dot(residual, residual, rows);
}

Channel ChannelEstimator::estimate(const float* chips, bool envelope)
{
    const int terms = static_cast<int>(d_basis.size());
    const float* rows = chips + d_echoes;
    const float level = mean(rows, d_rows);
    affine(rows, d_rows, 1, -level, d_residual.data());
    const float flat_error = remove(0, flat_terms);
    const float full_error = remove(flat_terms, terms);
    const float direct = d_projections[baseline_terms];

    Channel channel;
    channel.noise_variance = full_error / (d_rows - terms);
    const float echo_energy = flat_error - full_error;
    if (echo_energy > echo_significance * (terms - flat_terms) * channel.noise_variance &&
        echo_energy > negligible_echo * direct * direct)
        fit_taps(channel);
    else
        channel.taps = {static_cast<float>(direct / d_triangle[baseline_terms].back())};

    const float gain = std::accumulate(channel.taps.begin(), channel.taps.end(), 0.0F);
    channel.offset = level - gain * mean(d_training.data() + d_echoes, d_rows);
    // This is the power of equally likely ones and zeros. A magnitude also includes the
    // noise that is in quadrature, which is subtracted.
    channel.signal_power = std::pow(channel.offset + gain / 2, 2) + channel.energy() / 4 -
                           (envelope ? channel.noise_variance : 0);
    channel.noise_power = channel.noise_variance;
    if (envelope && channel.taps.size() == 1)
        fit_rician(chips, channel);
    return channel;
}

void ChannelEstimator::fit_taps(Channel& channel) const
{
    std::vector<double> solution(d_projections.begin(), d_projections.end());
    channel.drifting = true;
    channel.precursors = precursors;
    channel.taps.assign(precursors + 1 + d_echoes, 0);
    for (int i = static_cast<int>(solution.size()) - 1; i >= baseline_terms; --i) {
        const double tap = solution[i] / d_triangle[i][i];
        for (int j = 0; j < i; ++j)
            solution[j] -= tap * d_triangle[i][j];
        const int delay = d_delays[i - baseline_terms];
        if (delay == 0 || std::pow(tap * d_triangle[i][i], 2) >
                              tap_significance * channel.noise_variance)
            channel.taps[precursors + delay] = tap;
    }
    for (; channel.precursors > 0 && channel.taps.front() == 0; --channel.precursors)
        channel.taps.erase(channel.taps.begin());
}

/// A linear fit to an envelope is biased, because noise alone lifts the empty chips. In
/// power, the noise simply adds 2 sigma_z^2 to every chip. A signal with a bias keeps its
/// linear fit.
void ChannelEstimator::fit_rician(const float* chips, Channel& channel) const
{
    const auto [off, on] = power_moments(chips, d_training);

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
    if (biased || !(on.mean > off.mean))
        return;
    channel.taps = {static_cast<float>(std::sqrt(on.mean - off.mean))};
    channel.offset = 0;
    channel.noise_variance = off.mean / 2;
    channel.rician = true;
}

} // namespace gr::unipolar::dsp
