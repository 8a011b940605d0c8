// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <vector>

namespace gr::unipolar::dsp {

/// A detector diode's output for the amplitude a, given as a^2. The output follows the
/// power well under the knee, and the amplitude well over it: sqrt(a^2 + knee^2) - knee.
inline float diode_law(float power, float knee)
{
    return power / (std::sqrt(power + knee * knee) + knee + 1e-30F);
}

/// A whole detector: diode_law(), the video amplifier's pole, and the filter ahead of the
/// converter.
///
/// A diode also sees the signal between the samples. So its input has twice the rate of
/// its output, so that the input's square does not alias.
class Diode
{
public:
    static constexpr int oversampling = 2;
    /// The output looks this many inputs ahead.
    static constexpr int lookahead = 12;

    /// The video bandwidth is in cycles per output sample, from 0.005 up, or 0 for no
    /// limit.
    explicit Diode(double video_bandwidth);

    /// The output looks this many inputs back.
    int history() const { return d_taps.size() - 1 - lookahead; }

    /// `power` holds history(), then two inputs for each output, and then the lookahead.
    /// `power` is overwritten. The output is negative, as that of most detectors is.
    void detect(float* power, int count, float knee, float gain, Complex* out) const;

private:
    /// From the oldest input to the newest.
    std::vector<float> d_taps;
};

} // namespace gr::unipolar::dsp
