// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/packet.h"
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// Adds what was requested to a packet whose decoding is over. No measurement changes
/// another.
void measure(const Requests& requests, Payload& payload, FrontEnd& front_end,
             Packet& packet);

/// The channel and its noise, fitted again to the whole of a payload that has decoded.
dsp::Channel channel_over_payload(Payload& payload);

/// The SNR and the peak SNR at baseband, where ambient light hides the signal's mean.
/// They come from the training's SNR and the sender's levels.
std::pair<float, float> baseband_snrs_db(const Payload& payload, Drive drive,
                                         const dsp::Channel& channel, float training_db);

/// Behind a limiter, the samples may peak up to 3 dB from the chips: the pulse overshoots
/// between clipped chips, and the matched filter restores a part of clipped samples. This
/// moves `facts.peak_snr_db` as far as the burst's largest sample demands.
float peak_snr_of_samples_db(const CapturedBurst& burst, const BurstFacts& facts,
                             float training_db);

/// The channel's gain in bins 0 to N/2, without the gain of the transmitter's `pulse`.
std::vector<dsp::Complex> channel_response(const Waveform& waveform,
                                           const dsp::Channel& channel, dsp::Pulse pulse);

} // namespace gr::unipolar::modem
