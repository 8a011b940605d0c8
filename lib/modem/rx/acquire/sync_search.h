// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <volk/volk_alloc.hh>

#include <vector>

namespace gr::unipolar::modem {

/// Looks for the sync word by its correlation coefficient with the envelope.
///
/// A coefficient is the same at any level and offset, so the threshold is relative to the
/// noise floor without an estimate of that floor. The word is a Golay sequence, whose 256
/// taps factor into eight butterflies. No sum runs on from one window to the next, so an
/// outlying sample is forgotten as soon as the window has passed it.
class SyncSearch
{
public:
    struct Result {
        int position; ///< of the sync word's first chip, or else where to go on from
        int polarity; ///< 1 or -1; 0 if nothing was found
        bool is_faint = false;
    };

    /// At baseband the samples are real, and either polarity counts.
    SyncSearch(int sps, bool baseband);

    /// The least `available` with which find() advances.
    int needed() const { return d_stride + d_margin; }

    /// Tries up to `span_chips` chips from `samples`. Reads three chips before them, and
    /// one FIR strip past `available`.
    Result find(const dsp::Complex* samples, std::ptrdiff_t available, int span_chips);

    static constexpr int max_span_chips = 2048;

private:
    void detect(const dsp::Complex* samples, int count);
    void correlate(int count);
    Result peak_after(int first, float expected, float least_square) const;

    int d_sps;
    bool d_baseband;
    int d_stride;
    int d_margin;
    std::vector<float> d_taps;
    std::vector<int> d_offsets;
    volk::vector<dsp::Complex> d_filtered;
    volk::vector<float> d_sums, d_differences;
    std::vector<float> d_means, d_powers;
};

} // namespace gr::unipolar::modem
