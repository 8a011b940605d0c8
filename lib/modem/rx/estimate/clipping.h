// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// True if the sender has peak control, and its header says so.
bool states_limits(const Header& header);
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

/// The sender's levels. In version 1, only the clipping shows these levels.
Drive peak_drive(const Header& header, dsp::Limits limits);

} // namespace gr::unipolar::modem
