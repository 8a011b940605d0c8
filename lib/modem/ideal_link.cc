// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/ideal_link.h"

#include <numeric>

namespace gr::unipolar::modem {

IdealLink::IdealLink(const Link& link, const BurstSettings& settings,
                     dsp::Combiner combiner)
    : d_plan(BurstPlanner(link).plan(settings)), d_combiner(combiner),
      d_writer(link.geometry), d_synchronizer(link, opening_len),
      d_front_end(link, d_synchronizer), d_payload(link, d_front_end),
      d_rounds(turbo_rounds(link))
{
}

std::vector<float> IdealLink::send(const Bytes& payload)
{
    const Header header = make_header(
        d_plan.geometry, d_plan.coding,
        dsp::in_range("a packet's size", payload.size(), 1, max_payload_len), {});
    dsp::require(d_payload.start(header, dsp::Effort::full),
                 "the packet is too long for one burst");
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
    if (!d_payload.decode(first_combiner(d_combiner)))
        d_rounds->refine(d_payload, d_combiner);
    return {d_payload.message().begin(), d_payload.message().end() - crc_len};
}

} // namespace gr::unipolar::modem
