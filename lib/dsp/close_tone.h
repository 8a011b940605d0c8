// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <optional>

namespace gr::unipolar::dsp {

/// The signal amplitude * exp(2 pi j cycles_per_sample n), at sample number n.
struct Tone {
    Complex amplitude;
    double cycles_per_sample;

    /// samples[0] is sample number `first`.
    void subtract_from(Complex* samples, int first, int count) const;
};

/// Removes the strongest spectral line, and whatever lies close to that line, by a second
/// difference. This keeps the phase of our sidebands. It reads `lag` samples beyond
/// either end, and `lag` should be one chip.
void remove_strongest_line(const Complex* in, int count, int lag, Complex* out);

/// Fits a steady tone that lies too close to our carrier for any filter. The burst is the
/// samples from number `first` up to `end`, and its first 24 chips must be silent.
/// `carrier` is in cycles per sample, and may be 0.02 chip rates off.
///
/// Our sidebands are real on their carrier, so their square shows the carrier's phase,
/// even where the tone covers the carrier's own line. The part of the samples that is in
/// quadrature to that phase holds only the tone and noise. The silence shows the part in
/// phase, and so tells on which side of the carrier the tone lies.
std::optional<Tone> find_close_tone(const Complex* samples, int first, int end, int sps,
                                    double carrier);

} // namespace gr::unipolar::dsp
