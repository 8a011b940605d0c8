// SPDX-License-Identifier: GPL-3.0-or-later
// Feeds the receiver a forged header of either version, a true burst with samples
// overwritten, and a clean one.
#include "modem/frame/burst_writer.h"
#include "modem/rx/receiver.h"
#include "modem/tx/transmitter.h"

#include <boost/crc.hpp>
#include <fuzzer/FuzzedDataProvider.h>

using namespace gr::unipolar;
using Samples = std::vector<dsp::Complex>;

namespace {

/// Appends the check that makes the receiver set_layer_estimate the bytes.
modem::Bytes checked(modem::Bytes part)
{
    boost::crc_ccitt_type crc;
    crc.process_bytes(part.data(), part.size());
    part.push_back(crc.checksum() >> 8);
    part.push_back(crc.checksum());
    return part;
}

/// Most random fields are refused, so these are a valid header's with some bytes changed.
modem::Bytes forged_fields(FuzzedDataProvider& input)
{
    modem::Bytes fields{0x32, 0x24, 0, 0, 9, 0, 64, 0, 4, 50, 0, 0, 0}, extension;
    if (input.ConsumeBool())
        fields[1] = 0xf4, fields[10] = 24;
    for (int changes = input.ConsumeIntegralInRange(0, 6); changes > 0; --changes)
        fields[input.ConsumeIntegralInRange(0, 12)] =
            input.ConsumeIntegral<std::uint8_t>();
    extension = input.ConsumeBytes<std::uint8_t>(input.ConsumeIntegralInRange(0, 24));
    extension.resize(fields[10], 0x41);
    fields = checked(fields);
    if (!extension.empty())
        for (const std::uint8_t byte : checked(extension))
            fields.push_back(byte);
    return fields;
}

Samples forged_opening(FuzzedDataProvider& input, int sps)
{
    modem::Header header{modem::header_geometry(), modem::first_symbol_coding(), 1};
    if (input.ConsumeBool()) {
        header.copies = input.PickValueInArray({1, 1, 1, 2, 4, 8});
        header.bytes = forged_fields(input);
    } else {
        header.bytes = input.ConsumeBytes<std::uint8_t>(5);
        header.bytes.resize(5);
        header.bytes = checked(header.bytes);
    }
    static modem::BurstWriter writer(header.geometry);
    const modem::BurstLayout layout(header.symbols());
    const int count = layout.header_span(header.symbols()).first + 60;
    std::vector<float> chips(count + 200);
    writer.write_known(header, layout, 0, &chips[50]);
    Samples samples(count * sps);
    dsp::PulseShaper(dsp::Pulse::rrc, sps)
        .shape(&chips[10], count, 0.1F, 1, samples.data());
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
    const dsp::Scheme* scheme = choose(input, dsp::schemes());
    const bool is_layered = scheme->default_layers() > 0;
    const dsp::Geometry geometry(
        scheme, is_layered ? 64 : input.PickValueInArray({256, 8, 20, 64}),
        input.ConsumeIntegralInRange(0, 8),
        is_layered ? input.ConsumeIntegralInRange(1, 4) : 1);
    const modem::Waveform waveform(geometry, input.ConsumeIntegralInRange(2, 3),
                                   input.ConsumeBool());
    const modem::Bytes payload(input.ConsumeIntegralInRange(1, 40), 0x5a);

    int delivered = 0;
    modem::Receiver receiver(waveform, [&](const modem::Packet& packet) {
        if (packet.ok && packet.payload != payload)
            std::abort();
        delivered += packet.ok;
    });
    receiver.settings.combiner = choose(input, dsp::combiners);
    receiver.settings.effort = choose(input, dsp::efforts);
    receiver.requests = {true, true, input.ConsumeBool()};
    receiver.settings.detector =
        (waveform.baseband ? dsp::Detector::envelope : choose(input, dsp::detectors));

    const Samples forged = forged_opening(input, waveform.sps);
    receiver.push(forged.data(), forged.size());

    modem::Transmitter transmitter(waveform, dsp::Pulse::rrc, 0);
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

    const Samples clean = burst(dsp::Modulation::qpsk, modem::first_symbol_coding().code);
    const Samples silence(64 * waveform.sps);
    receiver.push(silence.data(), silence.size());
    receiver.push(clean.data(), clean.size());
    receiver.flush();
    if (delivered == 0)
        std::abort();
    return 0;
}
