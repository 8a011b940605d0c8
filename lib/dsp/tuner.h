// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/resampler.h"

namespace gr::unipolar::dsp {

/// Brings another radio's capture to what the receiver expects: no DC spike, the carrier
/// at 0 Hz, no neighbours, and a whole number of samples per chip.
///
/// The DC is the median of the means of the latest runs of samples, which outliers cannot
/// move. A run is corrected by the runs before it. Only the first few runs are held back,
/// until there are enough of them to outvote a wild one.
class Tuner
{
public:
    Tuner(double rate_hz, double chip_rate_hz, double offset_hz, int sps);

    /// Output sample n lies on input sample n * rate / (sps * chip rate). The result is
    /// valid until the next call.
    const std::vector<Complex>& push(const Complex* samples, int count);
    /// What the filter still holds when the capture has ended.
    const std::vector<Complex>& flush();

private:
    /// One part of each of the latest runs' means, with the run's number, in sorted
    /// order.
    using Means = std::vector<std::pair<float, std::int64_t>>;

    void end_run();
    void tune(const Complex* samples, int count);

    Resampler d_resampler;
    double d_cycles_per_sample, d_cycles = 0;
    /// The first runs, while they are held back.
    std::vector<Complex> d_opening;
    std::int64_t d_inputs = 0;
    Complex d_run_sum, d_dc;
    Means d_real_means, d_imaginary_means;
};

} // namespace gr::unipolar::dsp
