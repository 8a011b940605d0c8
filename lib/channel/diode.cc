// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/diode.h"

#include "base/vector.h"

#include <gnuradio/fft/window.h>

#include <algorithm>
#include <numeric>

namespace gr::unipolar::dsp {

Diode::Diode(double video_bandwidth)
{
    const std::vector<float> window =
        gr::fft::window::build(gr::fft::window::WIN_HAMMING, 2 * lookahead + 1);
    for (int k = -lookahead; k <= lookahead; ++k)
        d_taps.push_back(
            window[k + lookahead] *
            (k ? std::sin(M_PI * k / oversampling) / (M_PI * k) : 1.0 / oversampling));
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

void Diode::detect(float* power, int count, float knee, float gain, Complex* out) const
{
    vectorised([=, inputs = history() + oversampling * count + lookahead] {
#pragma omp simd
        for (int k = 0; k < inputs; ++k)
            power[k] = diode_law(power[k], knee);
    });
    for (int k = 0; k < count; ++k)
        out[k] = -gain * dot(power + oversampling * k, d_taps.data(), d_taps.size());
}

} // namespace gr::unipolar::dsp
