// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <fftw3.h>
#include <volk/volk_alloc.hh>

namespace gr::unipolar::dsp {

/// An unscaled FFTW transform in both directions, between two buffers of its own.
///
/// gr::fft would do, but it measures its plans. That takes time at start-up, writes to
/// the user's home, and lets rounding differ from one run to the next.
template <typename Sample>
class Fft
{
public:
    explicit Fft(int length);
    ~Fft();
    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    Sample* time() { return d_time.data(); }
    /// length / 2 + 1 bins when Sample is real.
    Complex* bins() { return d_bins.data(); }

    void forward() { fftwf_execute(d_forward); }
    /// May overwrite bins().
    void inverse() { fftwf_execute(d_inverse); }

private:
    volk::vector<Sample> d_time;
    volk::vector<Complex> d_bins;
    fftwf_plan d_forward;
    fftwf_plan d_inverse;
};

} // namespace gr::unipolar::dsp
