// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/payload.h"

#include "dsp/pulse.h"

namespace gr::unipolar::modem {

Payload::Payload(const Link& link)
    : d_link(link), d_equalizer(link.geometry), d_demodulator(link.geometry),
      d_codec(link.geometry.carriers()), d_writer(link.geometry),
      d_symbol(link.geometry.symbol_len())
{
}

bool Payload::start(const Header& header)
{
    const int symbols = d_writer.symbols(header);
    if (!BurstLayout::fits(d_link.geometry, symbols, d_link.sps))
        return false;
    d_header = header;
    d_layout.emplace(d_link.geometry, symbols, true, d_link.sps);
    d_message.clear();
    d_carriers.points.clear();
    return true;
}

bool Payload::accept(const Bytes& message)
{
    d_message = message;
    const int size = d_header.payload_len;
    const auto crc =
        packet_crc(pack_header(d_header, d_link.geometry), message.data(), size);
    return std::equal(crc.begin(), crc.end(), message.begin() + size);
}

bool Payload::decode(dsp::Combiner combiner)
{
    const int carriers = d_link.geometry.carriers();
    d_equalizer.set_channel(detection.channel, training_unit(d_link.geometry));
    d_demodulator.configure(combiner, d_equalizer.noise(),
                            &d_codec.map(d_header.coding.modulation));
    d_carriers.points.resize(d_layout->symbols() * carriers);
    d_carriers.noise = d_demodulator.carrier_noise();
    for (int s = 0; s < d_layout->symbols(); ++s) {
        d_layout->gather(s, detection.chips.data(), d_symbol.data());
        d_equalizer.equalize(d_symbol.data(), d_symbol.data());
        d_demodulator.demodulate(d_symbol.data(), &d_carriers.points[s * carriers]);
    }
    return accept(
        d_codec.decode(d_carriers, d_header.coding, d_header.payload_len + crc_len));
}

const std::vector<float>& Payload::remodulate()
{
    // The receiver does not know the sender's bias, and the channel's offset includes it.
    const float bias = d_link.geometry.scheme->default_bias(dsp::Modulation::qam256);
    d_remodulated.resize(d_layout->chips());
    float* chips = d_remodulated.data();
    d_writer.write_known(d_header, *d_layout, bias, chips);
    d_writer.write_message(d_message, d_header.coding, *d_layout, bias, chips);
    const float gain = 1 / training_unit(d_link.geometry);
    dsp::affine(chips, d_remodulated.size(), gain, -gain * d_writer.floor(bias), chips);
    return d_remodulated;
}

std::vector<dsp::Complex> Payload::response(dsp::Pulse pulse)
{
    d_equalizer.set_channel(detection.channel);
    return d_equalizer.response(
        dsp::pulse_response(pulse, d_link.sps, d_link.geometry.fft_len));
}

std::vector<float> Payload::carrier_snr_db()
{
    if (d_message.empty())
        return {};
    const auto& sent = d_codec.encode(d_message, d_header.coding);
    std::vector<float> snr_db(d_link.geometry.carriers());
    for (std::size_t k = 0; k < sent.size(); ++k)
        snr_db[k % snr_db.size()] += std::norm(d_carriers.points[k] - sent[k]);
    for (float& value : snr_db)
        value = dsp::decibels(d_layout->symbols() / value);
    return snr_db;
}

} // namespace gr::unipolar::modem
