// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"

#include <vector>

/// A neighbour's burst as an erasure. Each chip gets a weight, s / (s + v) for a signal
/// of variance s under further noise of variance v. A clean chip has the weight 1.
namespace gr::unipolar::dsp {

/// Finds the chips that a neighbour hit. Leaves `weights` empty if there are none. A chip
/// with far more noise than signal is erased: its weight is 0, and so is the chip
/// afterwards.
///
/// Our signal is real on its carrier, so a few neighbouring chips lie on one line through
/// zero. Noise, or any signal at another frequency, does not. The power across the best
/// line is (sum |z|^2 - |sum z^2|) / 2, which needs neither the carrier's phase nor the
/// data. That power shows a neighbour that is weaker than our own peaks. `chips` must
/// have no carrier offset.
void weigh_chips(Complex* chips, int count, std::vector<float>& weights);

/// The noise that weights with this mean leave on a subcarrier, over the signal's power.
float erasure_noise(float mean_weight);

/// Weighs one symbol's chips about their mean, and scales them so that the subcarriers
/// keep their gain.
void apply_weights(const float* weights, int count, float* chips);

} // namespace gr::unipolar::dsp
