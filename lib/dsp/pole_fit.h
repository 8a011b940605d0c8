// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"

/// A slow LED or detector is a low-pass filter, whose response can outlast any prefix.
/// One pole describes that tail, and the filter 1 - pole z^-1 removes it. What remains is
/// a short channel, and noise whose colour is known.
namespace gr::unipolar::dsp {

/// The pole, if `fitted` has a long tail and a pole explains `chips` as well as the
/// fitted taps do. Otherwise the result is zero. Nothing was sent before `known`.
float find_pole(const std::vector<float>& known, const float* chips,
                const Channel& fitted);

/// The channel that the chips will have after remove_pole().
Channel fit_behind_pole(const std::vector<float>& known, const float* chips, float pole);

/// remove_pole() and restore_pole() work in place, and undo each other.
void remove_pole(float pole, float* chips, int count);
void restore_pole(float pole, float* chips, int count);

} // namespace gr::unipolar::dsp
