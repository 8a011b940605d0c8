// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <volk/volk_alloc.hh>

#include <map>
#include <vector>

namespace gr::unipolar::dsp {

/// A low-pass filter that can be read at any instant between its input's samples.
///
/// Outputs are made in batches, with one in each lane of a vector. Each input sample is
/// multiplied by a vector that holds its tap for every output of the batch, so nothing
/// has to be summed across lanes. Those vectors depend only on the step and on the phase
/// of the batch's first instant. The vectors are kept once made, so each thread needs its
/// own filter.
class Interpolator
{
public:
    /// `cutoff` is in cycles per input sample. `reach` is half the number of taps.
    Interpolator(double cutoff, int reach);

    int reach() const { return d_reach; }

    /// out[k] is the signal at in[position + k * step]. Needs position >= reach(), and
    /// reach() + 1 samples after the last instant. A stream that is made in pieces gives
    /// the number of its earlier outputs, so that its batches do not depend on the cuts.
    void resample(const Complex* in, double position, double step, int count,
                  Complex* out, std::int64_t earlier_outputs = 0) const;

private:
    using Taps = volk::vector<float>;

    double instant_of(int lane, int phase, double step) const;
    Taps batch_taps(int phase, double step) const;

    int d_reach;
    int d_phases;
    /// The impulse response from -reach to reach, at d_phases points in each sample.
    std::vector<float> d_response;
    /// For each step, the taps of each phase that has been needed.
    mutable std::map<double, std::vector<Taps>> d_taps;
};

/// Multiplies samples[k] by exp(2 pi j (cycles + k * cycles_per_sample)), and returns the
/// cycles at the next sample.
double mix(Complex* samples, int count, double cycles, double cycles_per_sample);
/// Multiplies each sample by exp(2 pi j cycles).
void rotate(Complex* samples, int count, double cycles);

} // namespace gr::unipolar::dsp
