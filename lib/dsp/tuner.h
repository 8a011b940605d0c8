// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/resampler.h"

#include <deque>

namespace gr::unipolar::dsp {

/// Brings another radio's capture to what the receiver expects: no DC spike, the carrier
/// at 0 Hz, no neighbours, and a whole number of samples per chip.
///
/// The DC offset is the median of the means of the latest runs of samples, which outliers
/// cannot move.
class Tuner
{
public:
    static constexpr double min_ratio = 1.35, max_ratio = 10000;

    Tuner(double rate_hz, double chip_rate_hz, double offset_hz, int sps);

    /// Output sample n lies on input sample n * rate / (sps * chip rate). The result is
    /// valid until the next call.
    const std::vector<Complex>& push(const Complex* samples, int count);
    /// What the filter still holds when the capture has ended.
    const std::vector<Complex>& flush();

private:
    void take_runs(bool has_ended);

    Resampler d_resampler;
    double d_cycles_per_sample, d_cycles = 0;
    /// The samples that wait until their run is whole, and the means of the latest runs.
    std::vector<Complex> d_held;
    std::deque<Complex> d_means;
    std::vector<Complex> d_output;
};

} // namespace gr::unipolar::dsp
