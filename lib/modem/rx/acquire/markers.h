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

/// Reads the marker that should begin at the chip `start`.
MarkerReading read_marker(ChipReader& reader, int start);

enum class Progress { waiting, complete, lost };

/// Fits the reader's clock to each further marker of `layout` whose samples have come.
Progress follow_markers(ChipReader& reader, const BurstLayout& layout);

} // namespace gr::unipolar::modem
