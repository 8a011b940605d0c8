// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"

#include <vector>

namespace gr::unipolar::dsp {

/// Measures the frequency of the carrier under known on-off chips.
///
/// With c = +1 for a one and -1 for a zero, the chips (1 + c) / 2 times c are (c + 1) / 2
/// again. So the product of what was received and c has a line at the carrier, while an
/// interfering tone is spread by c. An FFT finds that line, and the phase between the two
/// halves of the chips refines it.
class CarrierEstimator
{
public:
    CarrierEstimator(const float* known, int count);

    /// The result is in cycles per chip, within +-1/2. `chips` are overwritten.
    double estimate(Complex* chips);

private:
    std::vector<float> d_known, d_signs;
    Fft<Complex> d_fft;
};

} // namespace gr::unipolar::dsp
