// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/chip_reader.h"

namespace gr::unipolar::modem {

/// A marker is a tone at a quarter of the chip rate. Its phase gives the timing in closed
/// form, within two chips either way. That holds for the squared envelope too, whose only
/// new tone lies at half the chip rate. An echo shifts every marker alike.
struct MarkerReading {
    /// The marker's first chips absorb echoes of the data, and its last chips absorb
    /// precursors.
    static constexpr int first_chip = 16, chips = 44;
    static constexpr double centre = first_chip + (chips - 1) / 2.0;

    double delay_chips;
    /// The share of the variance that is in the tone, from 0 to 1.
    double coherence;
};

/// Before its timing is known, a burst may reach this much further than it seems to.
constexpr int lock_margin_chips = 2 * ChipClock::max_offset;

/// Completes the TimingEstimate that the reader was started with. The silent lead gives
/// the DC and the noise, the sync word gives the carrier, and the two markers around the
/// sync word give the timing. False if those markers are not there.
bool lock_to_training(ChipReader& reader);
/// Locks again behind the interference filter, with the carrier that is now known. If
/// that fails, the reader keeps its earlier estimate.
bool lock_filtered(ChipReader& reader, dsp::Spurs spurs = {});

enum class Progress { waiting, complete, lost };

/// Fits the reader's clock to each further marker of `layout` whose samples have come.
Progress follow_markers(ChipReader& reader, const BurstLayout& layout);

} // namespace gr::unipolar::modem
