// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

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
    /// Takes a whole burst whose carrier is within 0.001 chip rates of zero, and
    /// overwrites `chips`.
    void detect(Complex* chips, int count, float* out);

private:
    std::vector<std::complex<double>> d_sums;
};

} // namespace gr::unipolar::dsp
