// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/ideal_link.h"

#include <numeric>

namespace gr::unipolar::modem {

IdealLink::IdealLink(const Waveform& waveform, const BurstSettings& settings,
                     const DecodeSettings& decoding)
    : d_plan(BurstPlanner(waveform).plan(settings)), d_decoding(decoding),
      d_writer(waveform.geometry), d_payload(waveform.geometry)
{
    d_decoding.effort = dsp::Effort::full;
}

std::vector<float> IdealLink::send(const Bytes& payload)
{
    const Header header = make_header(
        d_plan.geometry, d_plan.coding,
        dsp::in_range("a packet's size", payload.size(), 1, max_payload_len), {});
    d_payload.start(header, header.layout(2), d_decoding);
    const BurstLayout& layout = d_payload.layout();
    std::vector<float> chips(layout.chips());
    d_writer.start(header);
    d_writer.write(header, payload.data(), layout, d_plan.bias, chips.data());
    return chips;
}

Bytes IdealLink::receive(std::vector<float> chips, dsp::Channel channel)
{
    dsp::require(static_cast<int>(chips.size()) == d_payload.layout().chips(),
                 "these are not the chips of the last burst");
    std::vector<float>& taps = channel.taps;
    channel.offset =
        d_writer.floor(d_plan.bias) * std::accumulate(taps.begin(), taps.end(), 0.0F);
    dsp::affine(taps.data(), taps.size(), training_unit(d_plan.geometry), 0, taps.data());
    d_payload.detection = {};
    d_payload.detection.chips = std::move(chips);
    d_payload.detection.channel = channel;
    if (!d_payload.decode())
        d_payload.iterate();
    return {d_payload.message().begin(), d_payload.message().end() - crc_len};
}

} // namespace gr::unipolar::modem
