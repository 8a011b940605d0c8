// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/transmitter.h"

#include "dsp/vector.h"

#include <algorithm>

namespace gr::unipolar::modem {
namespace {

/// Peaks are clipped this many sigma_x above the bias: one sample in three million.
constexpr float headroom = 5;
constexpr double max_bias = 10;
constexpr int max_padding = 1 << 20;

/// DCO gets enough bias that its clipping alone does not cost packets.
double default_bias(const dsp::Geometry& geometry, dsp::Modulation modulation)
{
    if (geometry.has_pairs())
        return 0;
    if (modulation == dsp::Modulation::qam256)
        return 4.5;
    return modulation == dsp::Modulation::qam64 ? 4 : 3;
}

} // namespace

void BurstSettings::check(const Link& link) const
{
    dsp::require(amplitude > 0 && amplitude <= 1,
                 "amplitude must be above 0 and at most 1, not ", amplitude);
    if (bias)
        dsp::in_range("bias", *bias, link.geometry.has_pairs() ? 0 : 1, max_bias);
}

dsp::Pulse parse_pulse(const std::string& text, bool baseband)
{
    if (text == "auto")
        return baseband ? dsp::Pulse::positive : dsp::Pulse::rrc;
    return dsp::pulses.parse(text);
}

Transmitter::Transmitter(const Link& link, dsp::Pulse pulse, int padding)
    : d_link(link),
      d_padding_chips((dsp::in_range("padding", padding, 0, max_padding) + link.sps - 1) /
                      link.sps),
      d_header_modulator(header_geometry()), d_modulator(link.geometry),
      d_shaper(pulse, link.sps),
      d_points(std::max(link.geometry.carriers(), header_geometry().carriers())),
      d_symbol(link.geometry.symbol_len())
{
}

void Transmitter::write_header(const HeaderBytes& header, float floor, float* burst)
{
    const dsp::Geometry& shape = header_geometry();
    d_message.assign(header.begin(), header.end());
    const Bytes& labels = d_encoder.encode(d_message, header_coding, shape.carriers());
    dsp::Qam::of(header_coding.modulation)
        .map(labels.data(), shape.carriers(), d_points.data());
    float* chips = burst + training_len;
    d_header_modulator.modulate(d_points.data(), 0, chips);
    dsp::affine(chips, shape.symbol_len(),
                training_unit(d_link.geometry) / shape.sigma_x(), floor, chips);
}

void Transmitter::load(const std::uint8_t* payload, std::size_t size,
                       const BurstSettings& settings)
{
    const dsp::Geometry& geometry = d_link.geometry;
    const int carriers = geometry.carriers();
    const Header header{
        {settings.modulation, settings.fec, d_seed},
        static_cast<int>(dsp::in_range("a packet's size", size, 1, max_payload_len))};
    const BurstLayout layout(
        geometry, symbols_for(size + crc_len, header.coding, carriers), true, d_link.sps);
    // A packet that is sent again gets other peaks.
    d_seed = (d_seed + 1) % 16;

    const float bias =
        settings.bias.value_or(default_bias(geometry, settings.modulation));
    const float sigma_x = geometry.sigma_x();
    const float floor = (geometry.has_pairs() ? bias : bias - 1) * sigma_x;
    const int before = dsp::pulse_reach + d_padding_chips + lead_len;
    const int after = tail_len + d_padding_chips + dsp::pulse_reach;
    d_chips.resize(before + layout.chips() + after);
    std::fill(d_chips.end() - after, d_chips.end(), 0);
    float* burst = d_chips.data() + before;
    layout.write_known_chips(floor, burst);
    const HeaderBytes header_bytes = pack_header(header, geometry);
    write_header(header_bytes, floor, burst);

    d_message.assign(payload, payload + size);
    const std::uint32_t crc = packet_crc(header_bytes, payload, size);
    for (int shift = 24; shift >= 0; shift -= 8)
        d_message.push_back(crc >> shift);
    const Bytes& labels = d_encoder.encode(d_message, header.coding, carriers);
    for (int symbol = 0; symbol < layout.symbols(); ++symbol) {
        dsp::Qam::of(settings.modulation)
            .map(&labels[symbol * carriers], carriers, d_points.data());
        d_modulator.modulate(d_points.data(), bias, d_symbol.data());
        if (geometry.has_pairs() && floor > 0)
            dsp::affine(d_symbol.data(), d_symbol.size(), 1, floor, d_symbol.data());
        layout.scatter(symbol, d_symbol.data(), burst);
    }

    d_limit = settings.amplitude;
    d_gain = d_limit / ((bias + headroom) * sigma_x);
    d_length = (d_chips.size() - 2 * dsp::pulse_reach) * d_link.sps;
    d_position = 0;
}

template <typename Sample>
void Transmitter::read(Sample* out, int count)
{
    const int sps = d_link.sps;
    while (count > 0) {
        const float* chips = d_chips.data() + dsp::pulse_reach + d_position / sps;
        const int phase = d_position % sps;
        int written = count / sps * sps;
        if (phase == 0 && written > 0) {
            d_shaper.shape(chips, count / sps, d_gain, d_limit, out);
        } else {
            Sample one_chip[dsp::max_sps];
            d_shaper.shape(chips, 1, d_gain, d_limit, one_chip);
            written = std::min(count, sps - phase);
            std::copy_n(one_chip + phase, written, out);
        }
        out += written;
        count -= written;
        d_position += written;
    }
}

template void Transmitter::read(float*, int);
template void Transmitter::read(dsp::Complex*, int);

} // namespace gr::unipolar::modem
