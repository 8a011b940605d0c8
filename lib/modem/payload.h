// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/equalizer.h"
#include "modem/burst_writer.h"
#include "modem/front_end.h"

#include <optional>

namespace gr::unipolar::modem {

/// The receiver's third stage: what is known about the payload of one burst, and the
/// steps that decode it. Refiners improve that knowledge, and then run the steps again.
class Payload
{
public:
    explicit Payload(const Link& link);

    /// Starts on the burst behind `header`. Returns false if a receiver cannot hold it.
    bool start(const Header& header);

    const Link& link() const { return d_link; }
    const Header& header() const { return d_header; }
    const BurstLayout& layout() const { return *d_layout; }

    Detection detection;

    /// Equalises, combines and decodes `detection`. Returns true if the CRC matches.
    bool decode(dsp::Combiner combiner);

    /// The payload and its CRC, as last decoded.
    const Bytes& message() const { return d_message; }
    const Carriers& carriers() const { return d_carriers; }
    float error_power() const { return d_codec.last_error_power(); }

    /// The chips that message() would have been sent as, in the units of the training.
    /// The training, the header and the markers are right even if the message is not.
    const std::vector<float>& remodulate();

    /// The channel's gain in bins 0 to N/2, without that of the transmitter's `pulse`.
    std::vector<dsp::Complex> response(dsp::Pulse pulse);
    /// Each carrier's SNR, from the distance between its points and the remodulated ones.
    std::vector<float> carrier_snr_db();

private:
    bool accept(const Bytes& message);

    Link d_link;
    dsp::Equalizer d_equalizer;
    dsp::Demodulator d_demodulator;
    Codec d_codec;
    BurstWriter d_writer;
    Header d_header{};
    std::optional<BurstLayout> d_layout;
    Carriers d_carriers;
    Bytes d_message;
    std::vector<float> d_symbol, d_remodulated;
};

} // namespace gr::unipolar::modem
