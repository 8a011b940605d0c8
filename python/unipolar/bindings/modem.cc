// SPDX-License-Identifier: GPL-3.0-or-later
// The modem with no flowgraph, for recordings and for pyuhd. One thread to each object.
#include "bindings.h"

#include "dsp/tuner.h"
#include "modem/receiver.h"
#include "modem/transmitter.h"

namespace {

using namespace gr::unipolar;
using dsp::Complex;

class ArrayTransmitter
{
public:
    ArrayTransmitter(int fft_len, int cp_len, int sps, const std::string& scheme,
                     const std::string& modulation, const std::string& fec,
                     std::optional<double> bias, const std::string& pulse,
                     double amplitude, int padding, bool baseband)
        : d_link(scheme, fft_len, cp_len, sps, baseband),
          d_settings{dsp::modulations.parse(modulation), dsp::fecs.parse(fec), bias,
                     amplitude},
          d_transmitter(d_link, modem::parse_pulse(pulse, baseband), padding)
    {
        d_settings.check(d_link);
    }

    py::array burst(const py::bytes& payload)
    {
        const std::string_view bytes = payload;
        d_transmitter.load(reinterpret_cast<const std::uint8_t*>(bytes.data()),
                           bytes.size(), d_settings);
        return d_link.baseband ? read<float>() : read<Complex>();
    }

private:
    template <typename Sample>
    py::array read()
    {
        Array<Sample> samples(d_transmitter.remaining());
        Sample* out = samples.mutable_data();
        {
            const py::gil_scoped_release released;
            d_transmitter.read(out, d_transmitter.remaining());
        }
        return std::move(samples);
    }

    modem::Link d_link;
    modem::BurstSettings d_settings;
    modem::Transmitter d_transmitter;
};

struct Packet {
    bool ok;
    std::string payload;
    const char* modulation;
    const char* fec;
    std::int64_t sample_offset, sample_count;
    float snr_db, evm_db;
};

class ArrayReceiver
{
public:
    ArrayReceiver(int fft_len, int cp_len, int sps, const std::string& scheme,
                  const std::string& combiner, const std::string& detector, bool baseband)
        : d_link(scheme, fft_len, cp_len, sps, baseband),
          d_receiver(d_link, [this](const modem::Packet& packet) { keep(packet); })
    {
        d_receiver.set_combiner(dsp::parse_combiner(combiner, d_link.geometry.scheme));
        d_receiver.set_detector(modem::parse_detector(detector, baseband));
    }

    std::vector<Packet> push(const py::array& samples)
    {
        return d_link.baseband ? push_as<float>(samples) : push_as<Complex>(samples);
    }

    std::vector<Packet> flush()
    {
        d_receiver.flush();
        return std::exchange(d_packets, {});
    }

    const modem::ReceiverCounts& counts() const { return d_receiver.counts(); }

private:
    template <typename Sample>
    std::vector<Packet> push_as(const Array<Sample>& samples)
    {
        const py::gil_scoped_release released;
        d_receiver.push(samples.data(), samples.size());
        return std::exchange(d_packets, {});
    }

    void keep(const modem::Packet& packet)
    {
        d_packets.push_back({packet.ok,
                             std::string(packet.payload, packet.payload + packet.size),
                             dsp::modulations.name(packet.coding.modulation),
                             dsp::fecs.name(packet.coding.fec), packet.sample_offset,
                             packet.sample_count, packet.snr_db, packet.evm_db});
    }

    modem::Link d_link;
    modem::Receiver d_receiver;
    std::vector<Packet> d_packets;
};

Array<Complex> copied(const std::vector<Complex>& samples)
{
    return Array<Complex>(samples.size(), samples.data());
}

} // namespace

void bind_modem(py::module& module)
{
    module.attr("MAX_PAYLOAD") = modem::max_payload_len;
    const py::arg_v fft_len("fft_len", 256), cp_len("cp_len", 16), sps("sps", 2);
    const py::arg_v scheme("scheme", "flip"), baseband("baseband", false);

    py::class_<ArrayTransmitter>(module, "Transmitter")
        .def(py::init<int, int, int, std::string, std::string, std::string,
                      std::optional<double>, std::string, double, int, bool>(),
             fft_len, cp_len, sps, scheme, "modulation"_a = "16qam", "fec"_a = "1/2",
             "bias"_a = py::none(), "pulse"_a = "auto", "amplitude"_a = 0.7,
             "padding"_a = 0, baseband)
        .def("burst", &ArrayTransmitter::burst);

    py::class_<Packet>(module, "Packet")
        .def_readonly("ok", &Packet::ok)
        .def_property_readonly(
            "payload", [](const Packet& packet) { return py::bytes(packet.payload); })
        .def_readonly("modulation", &Packet::modulation)
        .def_readonly("fec", &Packet::fec)
        .def_readonly("sample_offset", &Packet::sample_offset)
        .def_readonly("sample_count", &Packet::sample_count)
        .def_readonly("snr_db", &Packet::snr_db)
        .def_readonly("evm_db", &Packet::evm_db);

    py::class_<ArrayReceiver>(module, "Receiver")
        .def(py::init<int, int, int, std::string, std::string, std::string, bool>(),
             fft_len, cp_len, sps, scheme, "combiner"_a = "auto",
             "detector"_a = "envelope", baseband)
        .def("push", &ArrayReceiver::push)
        .def("flush", &ArrayReceiver::flush)
        .def("packets_ok",
             [](const ArrayReceiver& self) { return self.counts().packets_ok; })
        .def("packets_bad",
             [](const ArrayReceiver& self) { return self.counts().packets_bad; })
        .def("refusal", [](const ArrayReceiver& self) { return self.counts().refusal; });

    py::class_<dsp::Tuner>(module, "Tuner")
        .def(py::init<double, double, double, int>())
        .def("push",
             [](dsp::Tuner& self, const Array<Complex>& samples) {
                 return copied(self.push(samples.data(), samples.size()));
             })
        .def("flush", [](dsp::Tuner& self) { return copied(self.flush()); });
}
