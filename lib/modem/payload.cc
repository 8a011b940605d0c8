// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/payload.h"

#include "dsp/pulse.h"

namespace gr::unipolar::modem {

Payload::Payload(const Link& link, FrontEnd& front_end)
    : d_link(link), d_front_end(front_end), d_equalizer(link.geometry),
      d_demodulator(link.geometry), d_codec(link.geometry.carriers()),
      d_writer(link.geometry), d_symbol(link.geometry.symbol_len())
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

float Payload::erased_share(int symbol) const
{
    const auto [first, end] = d_layout->symbol_span(symbol);
    auto span = std::partition_point(
        detection.erased.begin(), detection.erased.end(),
        [first = first](dsp::Span erased) { return erased.end <= first; });
    int count = 0;
    for (; span != detection.erased.end() && span->first < end; ++span)
        count += std::min(span->end, end) - std::max(span->first, first);
    return static_cast<float>(count) / (end - first);
}

/// Symbols must be taken in their order, from the first.
const dsp::Noise& Payload::equalize(int symbol, float* chips)
{
    const bool has_own_channel = !detection.symbol_channels.empty();
    if (symbol == 0 || has_own_channel)
        d_equalizer.set_channel(has_own_channel ? detection.symbol_channels[symbol]
                                                : detection.channel,
                                training_unit(d_link.geometry));
    d_layout->gather(symbol, detection.chips.data(), chips);
    d_equalizer.equalize(chips, chips);

    if (symbol == 0 || detection.varies()) {
        const float sigma_x = d_link.geometry.sigma_x();
        d_noise = d_equalizer.noise();
        d_noise.limits = {sigma_x * detection.limits.lower,
                          sigma_x * detection.limits.upper};
        if (!has_own_channel && !detection.noise_gains.empty())
            d_noise.variance *= detection.noise_gains[symbol];
        d_noise.variance += erased_share(symbol) * sigma_x * sigma_x / 2;
    }
    return d_noise;
}

bool Payload::decode(dsp::Combiner combiner)
{
    const int carriers = d_link.geometry.carriers();
    d_carriers.points.resize(d_layout->symbols() * carriers);
    d_carriers.noise.clear();
    for (int s = 0; s < d_layout->symbols(); ++s) {
        const dsp::Noise& noise = equalize(s, d_symbol.data());
        if (s == 0 || detection.varies()) {
            d_demodulator.configure(combiner, noise);
            const std::vector<float>& own = d_demodulator.carrier_noise();
            d_carriers.noise.insert(d_carriers.noise.end(), own.begin(), own.end());
        }
        d_demodulator.demodulate(d_symbol.data(), &d_carriers.points[s * carriers]);
    }
    const bool ok = accept(
        d_codec.decode(d_carriers, d_header.coding, d_header.payload_len + crc_len));
    d_error_power = d_codec.last_error_power();
    return ok;
}

bool Payload::decode(const Carriers& estimates, std::vector<float>& priors)
{
    d_carriers = estimates;
    d_error_power = d_codec.error_power(estimates.points, d_header.coding.modulation);
    return accept(d_codec.decode(estimates, d_header.coding,
                                 d_header.payload_len + crc_len, priors));
}

const std::vector<float>& Payload::remodulate()
{
    const float bias = assumed_bias(d_link.geometry);
    d_remodulated.resize(d_layout->chips());
    float* chips = d_remodulated.data();
    d_writer.write_known(d_header, *d_layout, bias, chips);
    d_writer.write_message(d_message, d_header.coding, *d_layout, bias, chips);
    to_training_units(d_link.geometry, detection.limits, chips, d_remodulated.size());
    return d_remodulated;
}

std::vector<float> Payload::chips_as_detected()
{
    Detection fresh;
    d_front_end.detect_burst(*d_layout, fresh);
    return std::move(fresh.chips);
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
