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

} // namespace

PeakLimiter::PeakLimiter(int sps)
    : d_reach(reach_chips * in_range("sps", sps, 1, max_sps) - 1),
      d_pulse(gr::fft::window::kaiser(2 * d_reach + 1, kaiser_beta))
{
    for (int n = -d_reach; n <= d_reach; ++n) {
        const double angle = 2 * M_PI * std::min(cutoff_chip_rates / sps, 0.5) * n;
        d_pulse[d_reach + n] *= n == 0 ? 1 : std::sin(angle) / angle;
    }
}

template <typename Sample>
void PeakLimiter::advance(Sample* samples, int count, float limit) const
{
    const float* pulse = d_pulse.data();
    const int reach = d_reach;
    Sample* finished = samples - delay();
    vectorised([=] {
        constexpr int group = 16;
        const float most = limit * limit;
        for (int pass = 1; pass <= passes; ++pass) {
            Sample* x = samples - pass * (reach + 1);
            for (int start = 0; start < count; start += group) {
                const int end = std::min(start + group, count);
                int any_excess = 0;
#pragma omp simd reduction(| : any_excess)
                for (int n = start; n < end; ++n)
                    any_excess |= std::norm(x[n]) > most;
                for (int n = start; any_excess && n < end; ++n) {
                    const float power = std::norm(x[n]);
                    if (!(power > most && power < INFINITY &&
                          power >= std::norm(x[n + 1])))
                        continue;
                    const Sample excess = x[n] * (1 - target * limit / std::sqrt(power));
                    for (int t = 0; t <= 2 * reach; ++t)
                        x[n - reach + t] -= excess * pulse[t];
                }
            }
        }
        // The factor just under one keeps rounding from passing the limit.
        for (int n = 0; n < count; ++n)
            finished[n] *=
                bounded(0.999999F * limit / std::sqrt(std::norm(finished[n])), 0, 1);
    });
}

template void PeakLimiter::advance(float*, int, float) const;
template void PeakLimiter::advance(Complex*, int, float) const;

} // namespace gr::unipolar::dsp
