// SPDX-License-Identifier: GPL-3.0-or-later
// Feeds the receiver a forged header, a true burst with samples overwritten, and a clean
// one.
#include "modem/receiver.h"
#include "modem/transmitter.h"

#include <boost/crc.hpp>
#include <fuzzer/FuzzedDataProvider.h>

using namespace gr::unipolar;
using Samples = std::vector<dsp::Complex>;

namespace {

/// Any five bytes, with the check that makes the receiver believe them.
Samples forged_opening(FuzzedDataProvider& input, int sps)
{
    modem::Bytes header = input.ConsumeBytes<std::uint8_t>(5);
    header.resize(5);
    boost::crc_ccitt_type crc;
    crc.process_bytes(header.data(), header.size());
    header.push_back(crc.checksum() >> 8);
    header.push_back(crc.checksum());

    const dsp::Geometry& shape = modem::header_geometry();
    static modem::Codec codec(shape.carriers());
    const Samples& points = codec.encode(header, modem::header_coding());
    std::vector<float> chips(1100);
    std::copy(modem::training().begin(), modem::training().end(), &chips[50]);
    dsp::Modulator(shape).modulate(points.data(), 0, &chips[50 + modem::training_len]);
    Samples samples(1050 * sps);
    dsp::PulseShaper(dsp::Pulse::rrc, sps)
        .shape(&chips[10], 1050, 0.1F, 1, samples.data());
    return samples;
}

template <typename Value>
Value choose(FuzzedDataProvider& input, const dsp::Choices<Value>& choices)
{
    return choices
        .values()[input.ConsumeIntegralInRange<int>(0, choices.values().size() - 1)];
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    FuzzedDataProvider input(data, size);
    const modem::Link link(choose(input, dsp::schemes())->name(),
                           input.PickValueInArray({256, 8, 20, 64}),
                           input.ConsumeIntegralInRange(0, 8),
                           input.ConsumeIntegralInRange(2, 3), input.ConsumeBool());
    const modem::Bytes payload(input.ConsumeIntegralInRange(1, 40), 0x5a);

    int delivered = 0;
    modem::Receiver receiver(link, [&](const modem::Packet& packet) {
        if (packet.ok &&
            modem::Bytes(packet.payload, packet.payload + packet.size) != payload)
            std::abort();
        delivered += packet.ok;
    });
    receiver.set_combiner(
        std::min(choose(input, dsp::combiners), link.geometry.parse_combiner("auto")));
    receiver.set_detector(link.baseband ? dsp::Detector::envelope
                                        : choose(input, dsp::detectors));

    const Samples forged = forged_opening(input, link.sps);
    receiver.push(forged.data(), forged.size());

    modem::Transmitter transmitter(link, dsp::Pulse::rrc, 0);
    const auto burst = [&](dsp::Modulation modulation, const fec::Code* code) {
        transmitter.load(payload.data(), payload.size(), {modulation, code, {}, 0.7});
        Samples samples(transmitter.remaining());
        transmitter.read(samples.data(), samples.size());
        return samples;
    };
    Samples damaged = burst(choose(input, dsp::modulations), choose(input, fec::codes()));
    const std::size_t kept =
        damaged.size() - input.ConsumeIntegralInRange<std::size_t>(0, damaged.size());
    while (input.remaining_bytes() > 0)
        input.ConsumeData(
            &damaged[input.ConsumeIntegralInRange<std::size_t>(0, damaged.size() - 1)],
            sizeof(float));
    receiver.push(damaged.data(), kept);

    const Samples clean = burst(dsp::Modulation::qpsk, modem::header_coding().code);
    const Samples silence(64 * link.sps);
    receiver.push(silence.data(), silence.size());
    receiver.push(clean.data(), clean.size());
    receiver.flush();
    if (delivered == 0)
        std::abort();
    return 0;
}
