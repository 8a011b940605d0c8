// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

/// From complex chips to real ones.
namespace gr::unipolar::dsp {

/// The non-coherent detector: the magnitude of each chip.
void envelope(const Complex* chips, int count, float* out);

/// At baseband there is nothing to detect.
void real_part(const Complex* chips, int count, float* out);

/// Synchronous AM detection. The sent chips are never negative, so their running mean is
/// the carrier. The part of each chip that is in phase with the carrier is linear in what
/// was sent, whatever the echoes. This takes a whole burst whose carrier is within 0.001
/// chip rates of zero, and overwrites `chips`.
void in_phase_part(Complex* chips, int count, float* out);

} // namespace gr::unipolar::dsp
