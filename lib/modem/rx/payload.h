// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/burst_writer.h"
#include "modem/rx/estimate/front_end.h"
#include "ofdm/equalizer.h"

#include <optional>

namespace gr::unipolar::modem {

/// The receiver's third stage: what is known about the payload of one burst, and the
/// steps that decode it. Refiners improve that knowledge, and then run the steps again.
class Payload
{
public:
    Payload(const Link& link, FrontEnd& front_end);

    /// Starts on the burst behind `header`. Returns false if a receiver cannot hold it.
    bool start(const Header& header, dsp::Effort effort);

    const Link& link() const { return d_link; }
    dsp::Effort effort() const { return d_effort; }
    const Header& header() const { return *d_header; }
    const BurstLayout& layout() const { return *d_layout; }
    Codec& codec() { return d_writer.codec(); }
    FrontEnd& front_end() { return d_front_end; }

    Detection detection;

    /// Writes the equalised chips of one symbol, and returns the noise on them.
    const dsp::Noise& equalize(int symbol, float* chips);

    /// Equalises, combines and decodes `detection`. Returns true if the CRC matches.
    bool decode(dsp::Combiner combiner);
    /// Decodes one layer's carriers() with the soft-output decoder, as
    /// LayerCodec::decode_softly() describes. Returns true if the CRC matches.
    bool decode_layer(int layer, bool resumes);
    /// For a layered scheme: gives the canceller every equalised symbol. It keeps what it
    /// believes, unless it is to start `afresh`.
    dsp::LayerCanceller& load_canceller(bool afresh);
    /// Gives the canceller what the decoder last found of a layer.
    void cancel_layer(int layer);

    /// True if the first estimates are so noisy that the best combiner could not save the
    /// packet, even with their noise times `noise_ratio`. It never is at full effort.
    bool is_hopeless(float noise_ratio = 1);

    /// The payload and its CRC, as last decoded.
    const Bytes& message() const { return d_message; }
    Carriers& carriers(int layer) { return d_carriers[layer]; }
    /// The carriers of all layers, one whole symbol after another.
    const std::vector<dsp::Complex>& points();
    float error_power();

    /// The chips that the decoder believes were sent, in the units of the training,
    /// and clipped as `detection` says. The training, the header and the markers are
    /// right even if the message is not.
    const std::vector<float>& remodulate();

    /// Replaces any blanked chips by those of remodulate().
    void fill_erased();

    /// The chips before any refiner changed them, for a diagnosis.
    std::vector<float> chips_as_detected();
    /// The channel's gain in bins 0 to N/2, without that of the transmitter's `pulse`.
    std::vector<dsp::Complex> response(dsp::Pulse pulse);
    /// How far the SNR of the first layer lies above Shannon's limit for its code.
    float margin_db();
    /// Each carrier's SNR, from the distance between its points and the remodulated ones.
    std::vector<float> carrier_snr_db();

private:
    void decode_single_layer(dsp::Combiner combiner);
    void decode_layers();
    bool check_message();
    float erased_share(int symbol) const;

    Link d_link;
    FrontEnd& d_front_end;
    dsp::Equalizer d_equalizer;
    /// Only the one that suits the scheme exists.
    std::optional<dsp::Demodulator> d_demodulator;
    std::optional<dsp::LayerCanceller> d_canceller;
    BurstWriter d_writer;
    std::optional<Header> d_header;
    dsp::Effort d_effort = dsp::Effort::normal;
    std::optional<BurstLayout> d_layout;
    dsp::Noise d_noise;
    std::vector<Carriers> d_carriers;
    Bytes d_message;
    std::vector<float> d_symbol, d_remodulated;
    /// The limits of d_remodulated, while it is up to date.
    std::optional<dsp::Limits> d_remodulated_limits;
};

} // namespace gr::unipolar::modem
