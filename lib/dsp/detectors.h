// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"

#include <vector>

/// From complex chips to real ones.
namespace gr::unipolar::dsp {

/// The non-coherent detector: the magnitude of each chip.
void envelope(const Complex* chips, int count, float* out);

/// At baseband there is nothing to detect.
void real_part(const Complex* chips, int count, float* out);

/// Synchronous AM detection. The chips are never negative, so their running mean is the
/// carrier. Their part in phase with it is linear in what was sent, whatever the echoes.
class CarrierDetector
{
public:
    CarrierDetector();

    /// Takes a whole burst, and overwrites `chips`.
    void detect(Complex* chips, int count, float* out);

private:
    double coarse_frequency(const Complex* chips, int count);

    Fft<Complex> d_fft;
    std::vector<std::complex<double>> d_sums;
};

} // namespace gr::unipolar::dsp
