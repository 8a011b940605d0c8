// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::unipolar::modem {

/// The straight line through a burst's markers: when each chip arrives.
class ChipClock
{
public:
    ChipClock() = default;
    /// `coherence` is that of a clean marker, and sets the variance of a reading.
    explicit ChipClock(double coherence);

    /// `delay_chips` is measured from the nominal grid. A marker whose coherence is far
    /// below that of a clean marker was hit or has faded, and counts for less.
    void add(double chip, double delay_chips, double coherence = 1);

    /// Where a chip lies on the nominal grid.
    double time(double chip) const { return chip + d_offset + d_drift * chip; }
    double drift() const { return d_drift; }

    /// Chip 0 stays within this many chips of the grid, whatever the markers show.
    static constexpr int max_offset = 4;

private:
    double d_regularisation = 0, d_clean_snr = 1;
    double d_count = 0, d_chips = 0, d_chips_squared = 0, d_late = 0, d_product = 0;
    double d_offset = 0, d_drift = 0;
};

} // namespace gr::unipolar::modem
