// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd.h"

#include <vector>

namespace gr::unipolar::dsp {

/// A low-pass filter that can be read at any instant between its input's samples.
class Interpolator
{
public:
    /// `cutoff` is in cycles per input sample. `reach` is half the number of taps.
    Interpolator(double cutoff, int reach);

    int reach() const { return d_reach; }

    /// out[k] is the signal at in[position + k * step]. Needs position >= reach(), and
    /// reach() + 1 samples after the last instant.
    void resample(const Complex* in, double position, double step, int count,
                  Complex* out) const;

private:
    int d_reach;
    int d_phases;
    std::vector<float> d_bank; ///< each tap twice, for the real and the imaginary part
};

/// Multiplies the samples by exp(2 pi j cycles).
void rotate(Complex* samples, int count, double cycles);

/// Multiplies samples[k] by exp(2 pi j (cycles + k * cycles_per_sample)).
void mix(Complex* samples, int count, double cycles, double cycles_per_sample);

} // namespace gr::unipolar::dsp
