// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/dc_remover.h"
#include "dsp/resampler.h"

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
    void mix_from(std::size_t first);

    Resampler d_resampler;
    double d_cycles_per_sample, d_cycles = 0;
    DcRemover d_dc_remover;
    std::vector<Complex> d_output;
};

} // namespace gr::unipolar::dsp
