// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <vector>

namespace gr::unipolar::dsp {

/// A memoryless, piecewise-linear function:
///
///     f(y) = slope * y + sum over j of hinges[j].slope * max(y - hinges[j].knot, 0).
struct Curve {
    struct Hinge {
        float knot, slope;
    };

    float slope = 1;
    std::vector<Hinge> hinges;
    /// At baseband the curve acts on the real part. On a carrier the curve acts on the
    /// magnitude.
    bool on_magnitude = false;

    float level_of(Complex sample) const
    {
        return on_magnitude ? std::sqrt(std::norm(sample)) : sample.real();
    }
    void apply(Complex* samples, int count) const;
};

/// Rapp's amplifier of smoothness 2: y = x / (1 + |x / saturation|^4)^(1/4).
/// `one_db_output` is the output amplitude at which the gain has fallen by 1 dB.
void compress(Complex* samples, int count, double one_db_output);

} // namespace gr::unipolar::dsp
