// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"

#include <optional>

/// A slow LED or detector is a low-pass filter, whose response can outlast any prefix.
/// One pole describes that tail, and the filter 1 - pole z^-1 removes it. What remains is
/// a short channel, and noise whose colour is known.
namespace gr::unipolar::dsp {

/// If `fitted` has a long tail, and a pole explains `chips` as well as its taps do,
/// returns the channel that the chips will have after remove_pole(). Nothing was sent
/// before `known`.
std::optional<Channel> fit_pole(const std::vector<float>& known, const float* chips,
                                const Channel& fitted);

/// Each of these works in place, and undoes the other.
void remove_pole(float pole, float* chips, int count);
void restore_pole(float pole, float* chips, int count);

} // namespace gr::unipolar::dsp
