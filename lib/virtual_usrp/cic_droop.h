// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <array>
#include <map>
#include <numeric>
#include <vector>

namespace gr::unipolar::virtual_usrp {

/// droop() reads this many samples to each side.
constexpr int droop_reach = 8;

/// Applies the passband of a USRP's rate converter, with no delay, and removes
/// droop_reach samples from each end. Of the `ratio` between the master clock and the
/// sample rate, up to two factors of 2 go to flat half-band filters, and the rest to a
/// CIC filter of four stages. An odd ratio therefore droops most.
inline void droop(std::vector<dsp::Complex>& samples, int ratio)
{
    // The taps, from the centre outwards, are the cosine series of the response.
    thread_local std::map<int, std::array<float, droop_reach + 1>> designs;
    const auto [design, is_new] = designs.try_emplace(ratio);
    constexpr int stages = 4, points = 256;
    const int cic_ratio = ratio / std::gcd(ratio, 4);
    for (int point = 0; is_new && point < points; ++point) {
        const double cycles_per_sample = 0.5 * (point + 0.5) / points;
        const double angle = M_PI * cycles_per_sample / ratio;
        const double response =
            std::pow(std::sin(cic_ratio * angle) / (cic_ratio * std::sin(angle)), stages);
        for (int n = 0; n <= droop_reach; ++n)
            design->second[n] +=
                response * std::cos(2 * M_PI * cycles_per_sample * n) / points;
    }
    std::vector<dsp::Complex> filtered(samples.size() - 2 * droop_reach);
    const float* in = dsp::as_floats(samples.data() + droop_reach);
    float* out = dsp::as_floats(filtered.data());
    dsp::vectorised([=, taps = design->second, parts = int(2 * filtered.size())] {
        for (int k = 0; k < parts; ++k) {
            float sum = taps[0] * in[k];
            for (int n = 1; n <= droop_reach; ++n)
                sum += taps[n] * (in[k - 2 * n] + in[k + 2 * n]);
            out[k] = sum;
        }
    });
    samples.swap(filtered);
}

} // namespace gr::unipolar::virtual_usrp
