// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/schemes/paired.h"

#include "base/vector.h"

namespace gr::unipolar::dsp {

void PairedScheme::frame(const Geometry& geometry, const float* values, float bias,
                         float* chips) const
{
    const int count = geometry.values();
    float* first = chips + geometry.cp_len;
    float* second = first + geometry.pair_distance();
    vectorised([=] {
        for (int k = 0; k < count; ++k) {
            first[k] = positive_part(values[k]) + bias;
            second[k] = positive_part(-values[k]) + bias;
        }
    });
}

void PairedScheme::recombine(const Geometry& geometry, const float* chips,
                             float* values) const
{
    const float* first = chips + geometry.cp_len;
    weighted_sum(first, 1, first + geometry.pair_distance(), -1, geometry.values(),
                 values);
}

} // namespace gr::unipolar::dsp
