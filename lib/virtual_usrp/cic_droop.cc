// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/cic_droop.h"

namespace gr::unipolar::virtual_usrp {

/// The taps are the cosine series of the response over the sampled band.
CicDroop::Taps CicDroop::design(int ratio)
{
    constexpr int stages = 4, points = 256;
    const int cic_ratio = ratio / (ratio % 4 == 0 ? 4 : ratio % 2 == 0 ? 2 : 1);
    Taps taps{};
    for (int point = 0; point < points; ++point) {
        const double cycles_per_sample = 0.5 * (point + 0.5) / points;
        const double angle = M_PI * cycles_per_sample / ratio;
        const double response =
            std::pow(std::sin(cic_ratio * angle) / (cic_ratio * std::sin(angle)), stages);
        for (int n = 0; n <= reach; ++n)
            taps[n] += response * std::cos(2 * M_PI * cycles_per_sample * n) / points;
    }
    return taps;
}

void CicDroop::apply(std::vector<dsp::Complex>& samples, int ratio)
{
    if (d_taps.count(ratio) == 0)
        d_taps[ratio] = design(ratio);
    const Taps taps = d_taps[ratio];
    d_filtered.resize(samples.size() - 2 * reach);
    const float* in = dsp::as_floats(samples.data() + reach);
    float* out = dsp::as_floats(d_filtered.data());
    const int parts = 2 * d_filtered.size();
    dsp::vectorised([=] {
        for (int k = 0; k < parts; ++k) {
            float sum = taps[0] * in[k];
            for (int n = 1; n <= reach; ++n)
                sum += taps[n] * (in[k - 2 * n] + in[k + 2 * n]);
            out[k] = sum;
        }
    });
    samples.swap(d_filtered);
}

} // namespace gr::unipolar::virtual_usrp
