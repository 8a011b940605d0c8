// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/packet.h"
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// Adds what was requested to a packet whose decoding is over. No measurement changes
/// another.
void measure(const Requests& requests, Payload& payload, FrontEnd& front_end,
             Packet& packet);

/// The channel's gain in bins 0 to N/2, without that of the transmitter's `pulse`.
std::vector<dsp::Complex> channel_response(const Waveform& waveform,
                                           const dsp::Channel& channel, dsp::Pulse pulse);

} // namespace gr::unipolar::modem
