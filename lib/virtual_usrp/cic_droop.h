// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <array>
#include <map>
#include <vector>

namespace gr::unipolar::virtual_usrp {

/// The passband of a USRP's rate converter. Of the ratio between the master clock and the
/// sample rate, up to two factors of 2 go to flat half-band filters, and the rest to a
/// CIC filter of four stages. An odd ratio therefore droops most.
class CicDroop
{
public:
    /// The filter reads this many samples to each side.
    static constexpr int reach = 8;

    /// Filters with no delay, and removes `reach` samples from each end.
    void apply(std::vector<dsp::Complex>& samples, int ratio);

private:
    using Taps = std::array<float, reach + 1>; ///< from the centre outwards

    static Taps design(int ratio);

    std::map<int, Taps> d_taps;
    std::vector<dsp::Complex> d_filtered;
};

} // namespace gr::unipolar::virtual_usrp
