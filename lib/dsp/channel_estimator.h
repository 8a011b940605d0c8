// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"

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
    /// The chips have been through the filter 1 - pole z^-1, which has coloured their
    /// noise.
    float pole = 0;

    /// Writes y without its noise, taking the chips around `sent` as zeros.
    void apply(const float* sent, int count, float* out) const;
    float energy() const { return dot(taps.data(), taps.data(), taps.size()); }
};

/// Least-squares fit of a Channel to known chips.
///
/// Every tap that is fitted adds noise, so taps are kept only where the data show them.
/// On a flat channel that leaves one tap, and the equaliser has nothing to do.
///
/// The regressors X are a drifting baseline, the direct path and the echoes, in that
/// order. With the Cholesky factor L of X'X, the projections L^-1 X'y are the parts of y
/// that each regressor explains beyond those before it, which gives the F test for
/// echoes.
class ChannelEstimator
{
public:
    /// Echoes of up to `cp_len` chips are looked for. If `weights` are given, the fit
    /// leaves out each chip whose weight is below 1, provided that enough chips remain.
    ChannelEstimator(const float* known, int count, int cp_len,
                     const float* weights = nullptr);

    /// `envelope` says that `chips` are magnitudes, and needs known chips that are 0
    /// or 1. If a bias is known to lift them all, `floor` says by how much.
    Channel estimate(const float* chips, bool envelope, float floor = 0);

private:
    const double* regressor(int term) const;
    void fit_rician(const float* chips, float floor, Channel& channel) const;
    void fit_taps(Channel& channel);

    std::vector<double> d_known;
    /// 1 for each chip that the fit uses, and 0 for the others.
    std::vector<float> d_used;
    int d_echoes;
    int d_rows, d_used_rows;
    std::vector<int> d_delays;
    std::vector<double> d_baselines, d_heard, d_triangle, d_projections;
};

} // namespace gr::unipolar::dsp
