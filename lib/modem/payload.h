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
    Payload(const Link& link, FrontEnd& front_end);

    /// Starts on the burst behind `header`. Returns false if a receiver cannot hold it.
    bool start(const Header& header);

    const Link& link() const { return d_link; }
    const Header& header() const { return d_header; }
    const BurstLayout& layout() const { return *d_layout; }
    const dsp::CarrierMap& map() { return d_codec.map(d_header.coding.modulation); }
    FrontEnd& front_end() { return d_front_end; }

    Detection detection;

    /// Writes the equalised chips of one symbol, and returns the noise on them.
    const dsp::Noise& equalize(int symbol, float* chips);

    /// Equalises, combines and decodes `detection`. Returns true if the CRC matches.
    bool decode(dsp::Combiner combiner);
    /// Decodes `estimates` with the soft-output decoder, as Codec::decode() describes.
    bool decode(const Carriers& estimates, std::vector<float>& priors);

    /// The payload and its CRC, as last decoded.
    const Bytes& message() const { return d_message; }
    const Carriers& carriers() const { return d_carriers; }
    float error_power() const { return d_error_power; }

    /// The chips that message() would have been sent as, in the units of the training,
    /// and clipped as `detection` says. The training, the header and the markers are
    /// right even if the message is not.
    const std::vector<float>& remodulate();

    /// The chips before any refiner changed them, for a diagnosis.
    std::vector<float> chips_as_detected();
    /// The channel's gain in bins 0 to N/2, without that of the transmitter's `pulse`.
    std::vector<dsp::Complex> response(dsp::Pulse pulse);
    /// Each carrier's SNR, from the distance between its points and the remodulated ones.
    std::vector<float> carrier_snr_db();

private:
    bool accept(const Bytes& message);
    float erased_share(int symbol) const;

    Link d_link;
    FrontEnd& d_front_end;
    dsp::Equalizer d_equalizer;
    dsp::Demodulator d_demodulator;
    Codec d_codec;
    BurstWriter d_writer;
    Header d_header{};
    std::optional<BurstLayout> d_layout;
    dsp::Noise d_noise;
    Carriers d_carriers;
    float d_error_power = 0;
    Bytes d_message;
    std::vector<float> d_symbol, d_remodulated;
};

} // namespace gr::unipolar::modem
