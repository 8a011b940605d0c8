// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// True if the sender has peak control, and its header says so.
bool states_limits(const Header& header);
/// True if the header says that it does not know the sender's peak, as in the open chain.
inline bool disclaims_peak(const Header& header)
{
    return header.version() == 2 && header.drive.headroom == 0;
}
/// The limits that the header states, or no limits.
dsp::Limits stated_limits(const Header& header);

/// Finds the levels at which the transmitter limited its peaks.
///
/// The header may state the levels. Otherwise, most decisions of a packet that nearly
/// decoded are right. So the received chips y are fitted to the remodulated ones x as y =
/// a + b min(x, c), for each c on a grid. A biased scheme is also clipped from below, and
/// has the same fit for -x.
dsp::Limits find_limits(Payload& payload);

/// A cheap test of whether find_limits() can tell more than the header does.
bool may_be_clipped(const Payload& payload);

/// The sender's levels, as the header states them. In version 1, only the clipping shows
/// these levels. Where neither tells the headroom, the result has plain_headroom.
Drive peak_drive(const Header& header, dsp::Limits limits);

/// A cheap test: true if no equalised chip comes near the peak that the header allows.
bool lacks_peaks(const Payload& payload);

/// The sender's levels, as a payload that has decoded shows them. A block of the user's,
/// or an amplifier, may have held the peaks lower than the header states.
Drive heard_drive(Payload& payload);

} // namespace gr::unipolar::modem
