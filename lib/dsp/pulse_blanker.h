// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"
#include "base/vector.h"

#include <vector>

namespace gr::unipolar::dsp {

/// Blanks pulses of noise that are far stronger than the signal around them.
///
/// The power is measured in cells of four chips. A hop's typical power is the geometric
/// mean of its cells, which a short pulse hardly moves. Each cell is compared with the
/// louder of the two hops beside its own, so the start of a burst is no pulse.
class PulseBlanker
{
public:
    static constexpr int hop_chips = 128;

    /// At baseband, power is measured about the local mean, which also fills the blanks.
    PulseBlanker(int sps, bool baseband)
        : d_cell_len(cell_chips * sps), d_baseband(baseband)
    {
    }

    /// Works in place on whole hops, and adds the spans that it blanked to `blanked`.
    void blank(Complex* samples, int hops, std::vector<Span>& blanked);

private:
    static constexpr int cell_chips = 4, cells_per_hop = hop_chips / cell_chips;

    int d_cell_len;
    bool d_baseband;
    std::vector<float> d_powers, d_typical, d_means;
};

} // namespace gr::unipolar::dsp
