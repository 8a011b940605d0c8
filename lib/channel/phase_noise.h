// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <gnuradio/random.h>

namespace gr::unipolar::dsp {

/// A poor oscillator. Its phase is a random walk, which gives a Lorentzian line: over the
/// time t, the phase changes with a variance of 2 pi linewidth t. The oscillator's
/// frequency also drifts, to and fro within a twentieth of the sample rate.
///
/// Any unit of time will do. The result does not depend on how the stream is cut.
class PhaseNoise
{
public:
    /// `drift` is the change of frequency in one unit of time.
    PhaseNoise(double linewidth, double drift, std::uint64_t seed);

    void set_linewidth(double linewidth) { d_linewidth = linewidth; }
    void apply(Complex* samples, int count, double rate);

private:
    double d_linewidth, d_drift;
    gr::random d_random;
    double d_phase = 0, d_cycles_per_sample = 0;
    Complex d_turn = 1;
    int d_held_samples = 0;
};

} // namespace gr::unipolar::dsp
