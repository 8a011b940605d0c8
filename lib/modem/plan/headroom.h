// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/code.h"
#include "ofdm/schemes/own.h"

namespace gr::unipolar::modem {

/// Without peak control, samples are clipped this many sigma_x above the bias. That is
/// one sample in three million, which does not widen the spectrum.
constexpr double plain_headroom = 5;

/// The training peaks at 1.27 sigma_x, and a lower headroom would distort the training.
constexpr double min_auto_headroom = 1.2;

/// The noise on subcarriers of unit energy that a limit of `headroom` causes. For a
/// Gaussian signal that is clipped at c, it is E[(|x| - c)+^2].
double clipping_noise(const dsp::Geometry& geometry, double headroom);

/// The headroom for "auto". A symbol must survive clipping_noise(), together with that of
/// one rare peak spread over the symbol's values.
///
/// Less headroom gives more power, and the receiver wins clipped peaks back. So the
/// headroom is lowered until that gains no more peak SNR, or until packets would be lost
/// with no noise.
double best_headroom(const dsp::Geometry& geometry, dsp::Modulation modulation,
                     const fec::Code& code);

/// The headroom of a user's own scheme, which is never above that scheme's own peak. If
/// none is `asked` for, the peaks are limited as far as `code` hardly notices.
double own_headroom(const dsp::OwnScheme& scheme, dsp::Pulse pulse, const fec::Code& code,
                    std::optional<double> asked);

/// The bias that goes with an automatic headroom. Under a peak limit, a scheme that needs
/// a bias is best clipped alike at both ends.
inline double best_bias(const dsp::Geometry& geometry, dsp::Modulation modulation,
                        double headroom)
{
    return std::min<double>(geometry.scheme->default_bias(modulation), headroom);
}

/// The level, in sigma_x, that this scheme's chips exceed as seldom as a Gaussian value
/// exceeds `gaussian_level`. The two differ only for a sum of layers.
double equally_rare_level(const dsp::Geometry& geometry, double gaussian_level);

/// The magnitude, in sigma_x, that only a few bursts in a hundred exceed, if each burst
/// has `values` values. best_headroom() does not allow for such a peak.
double peak_quantile_sigmas(int values);

} // namespace gr::unipolar::modem
