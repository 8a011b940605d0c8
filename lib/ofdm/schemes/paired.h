// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/geometry.h"

namespace gr::unipolar::dsp {

/// A scheme that sends each bipolar value x in a pair of chips, as max(x, 0) and
/// max(-x, 0). One chip of each pair is therefore empty, which the combiners exploit.
class PairedScheme : public Scheme
{
public:
    void frame(const Geometry& geometry, const float* values, float bias,
               float* chips) const override;
    void recombine(const Geometry& geometry, const float* chips,
                   float* values) const override;
};

} // namespace gr::unipolar::dsp
