// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

namespace gr::unipolar::modem {

/// A marker is a tone at a quarter of the chip rate. Its phase gives the timing in closed
/// form, within two chips either way. That holds for the squared envelope too, whose only
/// new tone lies at half the chip rate. An echo shifts every marker alike.
struct MarkerReading {
    /// The marker's first chips absorb echoes of the data, and its last ones precursors.
    static constexpr int first_chip = 16, chips = 44;

    double delay_chips;
    /// The share of the variance that is in the tone, from 0 to 1.
    double coherence;
};

/// `polarity` is 0 on a carrier, and the sign of the signal at baseband.
MarkerReading read_marker(const dsp::Complex* chips, int polarity);

/// The straight line through a burst's markers: when each chip arrives.
class ChipClock
{
public:
    ChipClock() = default;
    /// `coherence` is that of a typical marker, and sets the variance of each reading.
    explicit ChipClock(double coherence);

    /// `delay_chips` is measured from the nominal grid.
    void add(double chip, double delay_chips);

    /// Where a chip lies on the nominal grid.
    double time(double chip) const { return chip + d_offset + d_drift * chip; }
    double drift() const { return d_drift; }

    /// Chip 0 stays within this many chips of the grid, whatever the markers show.
    static constexpr int max_offset = 4;

private:
    double d_regularisation = 0;
    double d_count = 0, d_chips = 0, d_chips_squared = 0, d_late = 0, d_product = 0;
    double d_offset = 0, d_drift = 0;
};

} // namespace gr::unipolar::modem
