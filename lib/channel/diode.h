// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"

#include <gnuradio/filter/firdes.h>

#include <algorithm>
#include <numeric>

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
    explicit Diode(double video_bandwidth)
        : d_taps(gr::filter::firdes::low_pass(1, oversampling, 0.5, transition))
    {
        if (video_bandwidth > 0) {
            const double decay = 2 * M_PI * video_bandwidth / oversampling;
            d_taps.resize(d_taps.size() + std::ceil(std::log(1e4) / decay));
            for (std::size_t k = 1; k < d_taps.size(); ++k)
                d_taps[k] += std::exp(-decay) * d_taps[k - 1];
        }
        std::reverse(d_taps.begin(), d_taps.end());
        affine(d_taps.data(), d_taps.size(),
               1 / std::accumulate(d_taps.begin(), d_taps.end(), 0.0F), 0, d_taps.data());
    }

    /// The output looks this many inputs back.
    int history() const { return d_taps.size() - 1 - lookahead; }

    /// `power` holds history(), then two inputs for each output, and then the lookahead.
    /// `power` is overwritten. The output is negative, as that of most detectors is.
    void detect(float* power, int count, float knee, float gain, Complex* out) const
    {
        vectorised([=, inputs = history() + oversampling * count + lookahead] {
#pragma omp simd
            for (int k = 0; k < inputs; ++k)
                power[k] = diode_law(power[k], knee);
        });
        for (int k = 0; k < count; ++k)
            out[k] = -gain * dot(power + oversampling * k, d_taps.data(), d_taps.size());
    }

private:
    /// In cycles per output sample. This width gives the filter 2 * lookahead + 1 taps.
    static constexpr double transition = 0.19;
    /// From the oldest input to the newest.
    std::vector<float> d_taps;
};

} // namespace gr::unipolar::dsp
