// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <volk/volk_alloc.hh>

#include <vector>

namespace gr::unipolar::modem {

/// Looks for the sync word by its correlation coefficient with the envelope.
/// Each stride of 32 chips is first scaled to a mean of zero and a variance of one. So
/// the threshold holds at any level and offset, and a neighbour's burst spoils only the
/// strides that it hits, however strong it is. The word is a Golay sequence, whose 256
/// taps factor into eight butterflies.
class SyncSearch
{
public:
    struct Result {
        int position; ///< of the sync word's first chip, or else where to go on from
        int polarity; ///< 1 or -1; 0 if nothing was found
        /// The squared correlation coefficient.
        float match = 0;

        /// Noise gives a faint sync word every 50,000 chips or so.
        bool is_faint() const { return match < 0.097F; }
    };

    explicit SyncSearch(int sps);

    /// The least `available` with which find() advances.
    int needed() const { return d_stride + d_margin; }

    /// Tries up to `span_chips` chips from `samples`. Reads three chips before them, and
    /// one FIR strip past `available`. If the signal `is_real`, the search takes the
    /// real part in place of the envelope, and either polarity counts.
    Result find(const dsp::Complex* samples, std::ptrdiff_t available, int span_chips,
                bool is_real);

    static constexpr int max_span_chips = 2048;

private:
    void detect(const dsp::Complex* samples, int count, bool is_real);
    void correlate(int count);
    Result peak_after(int first, bool is_real) const;

    int d_sps;
    int d_stride;
    int d_margin;
    std::vector<float> d_taps;
    std::vector<int> d_offsets;
    volk::vector<dsp::Complex> d_filtered;
    volk::vector<float> d_sums, d_differences;
};

} // namespace gr::unipolar::modem
