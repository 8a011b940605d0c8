// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/plan/burst_settings.h"
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// The modem between bytes and chips, with ideal timing and a known channel, for
/// simulations.
class IdealLink
{
public:
    IdealLink(const Waveform& waveform, const BurstSettings& settings,
              const DecodeSettings& decoding);

    /// The chips of a burst, at the scale at which the subcarriers have unit energy.
    std::vector<float> send(const Bytes& payload);
    /// Decodes the burst that was last sent, and returns the payload even if its CRC
    /// fails. `channel` acts on the chips that send() gave.
    Bytes receive(std::vector<float> chips, dsp::Channel channel);

private:
    BurstPlan d_plan;
    DecodeSettings d_decoding;
    BurstWriter d_writer;
    Payload d_payload;
};

} // namespace gr::unipolar::modem
