// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/dc_remover.h"
#include "dsp/interpolator.h"

namespace gr::unipolar::dsp {

/// Brings another radio's capture to what the receiver expects: no DC spike, the carrier
/// at 0 Hz, no neighbours, and a whole number of samples per chip.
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
    void make_room(int count);
    void mix_from(std::size_t first);
    int resample(Complex* out);

    double d_step;
    double d_cycles_per_sample;
    Interpolator d_filter;
    double d_cycles = 0;
    double d_position;
    DcRemover d_dc_remover;
    SampleQueue d_pending;
    std::vector<Complex> d_output;
    std::int64_t d_outputs = 0;
};

} // namespace gr::unipolar::dsp
