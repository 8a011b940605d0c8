// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/plan/burst_settings.h"
#include "modem/rx/refiners/refiner.h"

namespace gr::unipolar::modem {

/// The modem between bytes and chips, with ideal timing and a known channel, for
/// simulations.
class IdealLink
{
public:
    IdealLink(const Link& link, const BurstSettings& settings, dsp::Combiner combiner);

    /// The chips of a burst, at the scale at which the carriers have unit energy.
    std::vector<float> send(const Bytes& payload);
    /// Decodes the burst that was last sent, and returns the payload even if its CRC
    /// fails. `channel` acts on the chips that send() gave.
    Bytes receive(std::vector<float> chips, dsp::Channel channel);

private:
    BurstPlan d_plan;
    dsp::Combiner d_combiner;
    BurstWriter d_writer;
    /// A Payload needs these two, though it does not call on them here.
    Synchronizer d_synchronizer;
    FrontEnd d_front_end;
    Payload d_payload;
    std::unique_ptr<Refiner> d_rounds;
};

} // namespace gr::unipolar::modem
