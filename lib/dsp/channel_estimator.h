// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/vector.h"

#include <vector>

namespace gr::unipolar::dsp {

/// How a detector's output depends on the chips that were sent:
///
///     y[k] = offset + sum over m of taps[m] * x[k + precursors - m] + noise
struct Channel {
    std::vector<float> taps{1};
    int precursors = 0;
    float offset = 0;
    float noise_variance = 0;
    /// One tap, and y is the bare magnitude of signal plus complex noise.
    bool rician = false;
    /// The offset is not accurate enough for the noise filters, so the equaliser
    /// estimates it again in each symbol.
    bool drifting = false;
    /// The training's mean power without the noise, bias included.
    float signal_power = 0;
    /// sigma_z^2 alone, where noise_variance also holds a bias too small to subtract.
    float noise_power = 0;

    float energy() const { return dot(taps.data(), taps.data(), taps.size()); }
};

/// Least-squares fit of a Channel to known on-off chips.
///
/// Every tap that is fitted adds noise, so taps are kept only where the data show them.
/// On a flat channel that leaves one tap, and the equaliser has nothing to do.
class ChannelEstimator
{
public:
    /// `training` is 0 or 1 for each chip. Echoes of up to `cp_len` chips are looked for.
    ChannelEstimator(const std::vector<float>& training, int cp_len);

    /// `envelope` says that `chips` are magnitudes.
    Channel estimate(const float* chips, bool envelope);

private:
    float remove(int first, int last);
    void fit_rician(const float* chips, Channel& channel) const;
    void fit_taps(Channel& channel) const;

    std::vector<float> d_training;
    int d_echoes;
    int d_rows;
    std::vector<int> d_delays;
    // The QR factors of the regressors: a drifting baseline, the direct path, the echoes.
    std::vector<std::vector<float>> d_basis;
    std::vector<std::vector<double>> d_triangle;
    std::vector<float> d_projections, d_residual;
};

} // namespace gr::unipolar::dsp
