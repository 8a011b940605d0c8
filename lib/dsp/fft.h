// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <volk/volk_alloc.hh>

#include <memory>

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

    Sample* time() { return d_time.data(); }
    /// length / 2 + 1 bins when Sample is real.
    Complex* bins() { return d_bins.data(); }

    void forward();
    /// May overwrite bins().
    void inverse();

private:
    /// Transforms of one length share their plans, since an odd length takes long to
    /// plan.
    struct Plans;

    volk::vector<Sample> d_time;
    volk::vector<Complex> d_bins;
    std::shared_ptr<const Plans> d_plans;
};

} // namespace gr::unipolar::dsp
