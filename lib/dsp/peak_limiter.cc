// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/peak_limiter.h"

#include "dsp/pulse.h"

#include <gnuradio/fft/window.h>

namespace gr::unipolar::dsp {
namespace {

/// The pulse is flat to 0.6 chip rates, and 40 dB down from 0.75.
constexpr double cutoff_chip_rates = 0.67, kaiser_beta = 3.4;
constexpr int reach_chips = 8;
/// Cancelling a little more than the excess leaves later passes less to do.
constexpr float target = 0.99F;

/// Peaks are looked for in groups of this many samples.
constexpr int group = 32;

/// Bit k is set if x[k] is above the limit, and x[k + 1] is no higher.
template <typename Sample>
UNIPOLAR_INLINE std::uint32_t peaks_among(const Sample* x, int count, float most_power)
{
    std::uint32_t peaks = 0;
    UNIPOLAR_INDEPENDENT
    for (int k = 0; k < count; ++k) {
        const float power = std::norm(x[k]), next = std::norm(x[k + 1]);
        peaks |= std::uint32_t((power > most_power) & (power >= next)) << k;
    }
    return peaks;
}

UNIPOLAR_INLINE float magnitude(float x) { return std::abs(x); }
UNIPOLAR_INLINE float magnitude(Complex x) { return std::sqrt(std::norm(x)); }

} // namespace

PeakLimiter::PeakLimiter(int sps)
    : d_reach(reach_chips * in_range("sps", sps, 1, max_sps) - 1),
      d_pulse(gr::fft::window::kaiser(2 * d_reach + 1, kaiser_beta))
{
    for (int n = -d_reach; n <= d_reach; ++n) {
        const double angle = 2 * M_PI * std::min(cutoff_chip_rates / sps, 0.5) * n;
        d_pulse[d_reach + n] *= n == 0 ? 1 : std::sin(angle) / angle;
    }
    d_pulse.push_back(0); // it is then a whole number of vectors long
}

template <typename Sample>
void PeakLimiter::advance(Sample* samples, int count, float limit) const
{
    const float* pulse = d_pulse.data();
    const int reach = d_reach;
    Sample* finished = samples - delay();
    vectorised([=] {
        const float most = limit * limit;
        for (int pass = 1; pass <= passes; ++pass) {
            Sample* x = samples - pass * (reach + 1);
            for (int n = 0; n < count;) {
                const std::uint32_t peaks = n + group <= count
                                                ? peaks_among(x + n, group, most)
                                                : peaks_among(x + n, count - n, most);
                if (peaks == 0) {
                    n += group;
                    continue;
                }
                // A pulse changes the samples that follow, so the search starts again
                // there.
                n += __builtin_ctz(peaks);
                if (std::norm(x[n]) < INFINITY) {
                    const Sample excess = x[n] * (1 - target * limit / magnitude(x[n]));
                    for (int start = 0; start < 2 * reach; start += 2 * reach_chips)
#pragma omp simd
                        for (int t = 0; t < 2 * reach_chips; ++t)
                            x[n - reach + start + t] -= excess * pulse[start + t];
                }
                ++n;
            }
        }
        // The factor just under one keeps rounding from passing the limit.
        for (int n = 0; n < count; ++n)
            finished[n] *= bounded(0.999999F * limit / magnitude(finished[n]), 0, 1);
    });
}

template void PeakLimiter::advance(float*, int, float) const;
template void PeakLimiter::advance(Complex*, int, float) const;

} // namespace gr::unipolar::dsp
