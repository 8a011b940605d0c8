// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::unipolar::dsp {

/// Holds the peaks of a signal whose carrier is at 0 Hz to a limit, without widening its
/// spectrum.
///
/// Each peak above the limit is cancelled by subtracting a band-limited pulse whose
/// height is the excess. A pulse has side lobes, which can lift a neighbouring peak over
/// the limit again, so there are several passes. The little that then remains is clipped.
///
/// Each pass lags the one before by the reach of a pulse. A stream that is handled in
/// pieces therefore gives the same result as one that is handled whole.
class PeakLimiter
{
public:
    explicit PeakLimiter(int sps);

    /// A sample is final once this many later samples have been passed in.
    int delay() const { return (passes + 1) * (d_reach + 1); }

    /// Takes `count` new samples, and leaves the samples from -delay() to count - delay()
    /// final. It reads and changes the delay() samples before the new samples.
    template <typename Sample>
    void advance(Sample* samples, int count, float limit) const;

private:
    static constexpr int passes = 5;

    int d_reach;
    std::vector<float> d_pulse;
};

} // namespace gr::unipolar::dsp
