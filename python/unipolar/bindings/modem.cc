// SPDX-License-Identifier: GPL-3.0-or-later
// The modem on arrays. unipolar/modem.py gives it its public form, and keeps each object
// to one thread at a time.
#include "bindings.h"

#include "modem/ideal_link.h"
#include "modem/plan/modes.h"
#include "modem/self_test.h"

#include <chrono>

namespace {

using namespace gr::unipolar;
using dsp::Complex;

class ArrayTransmitter
{
public:
    explicit ArrayTransmitter(const tx_settings& given)
        : d_waveform(waveform_of(given)), d_settings(burst_settings_of(given)),
          d_transmitter(d_waveform, pulse_of(given), given.padding)
    {
        warning = modem::noiseless_loss_warning(d_waveform, pulse_of(given), d_settings);
    }

    std::string warning;

    py::array burst(const py::bytes& payload, py::object changed)
    {
        const std::string_view bytes = payload;
        d_transmitter.load(
            reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size(),
            changed.is_none() ? d_settings : burst_settings_of(tx_settings_of(changed)));
        const int length = d_transmitter.remaining();
        const auto read = [&](auto* samples) { d_transmitter.read(samples, length); };
        if (d_waveform.baseband)
            return filled<float>(length, read);
        return filled<Complex>(length, read);
    }

private:
    modem::Waveform d_waveform;
    modem::BurstSettings d_settings;
    modem::Transmitter d_transmitter;
};

/// The fields of Python's Packet, by name.
py::dict fields_of(const modem::Packet& packet)
{
    const modem::Header& header = packet.header;
    const int mode = modem::mode_of(header);
    return py::dict(
        "ok"_a = packet.ok,
        "payload"_a = py::bytes(reinterpret_cast<const char*>(packet.payload.data()),
                                packet.payload.size()),
        "modulation"_a = header.modulation_name(), "fec"_a = header.coding.code->name(),
        "snr_db"_a = packet.snr_db,
        "peak_snr_db"_a = packet.ok ? packet.peak_snr_db : NAN,
        "_stated_peak_snr_db"_a = packet.peak_snr_db, "level_dbfs"_a = packet.level_dbfs,
        "evm_db"_a = packet.evm_db, "clock_ppm"_a = packet.clock_ppm,
        "sample_offset"_a = packet.sample_offset, "sample_count"_a = packet.sample_count,
        "carrier_offset"_a = packet.carrier_offset,
        "detector"_a = dsp::detectors.name(packet.detector),
        "interference"_a = packet.interference,
        "scheme"_a = header.geometry.scheme->name(), "layers"_a = header.geometry.layers,
        "mode"_a = mode < 0 ? std::nullopt : std::optional(mode));
}

/// The further fields that details=True asks for.
py::dict details_of(const modem::Packet& packet)
{
    const modem::Details& details = packet.details;
    const dsp::Geometry& geometry = packet.header.geometry;
    return py::dict(
        "points"_a = copied(details.points).attr("reshape")(-1, geometry.subcarriers()),
        "response"_a = copied(details.response),
        "carrier_snr_db"_a = copied(details.subcarrier_snr_db),
        "chips"_a =
            copied(details.equalized_chips).attr("reshape")(-1, geometry.symbol_len()),
        "noise_variance"_a = details.noise_variance,
        "_measured"_a = py::dict(
            "heard"_a = copied(details.heard), "sent"_a = copied(details.sent),
            "training_floor"_a = details.training_floor,
            "training_swing_db"_a = details.training_swing_db,
            "margin_db"_a = details.margin_db, "bias"_a = packet.drive.bias,
            "headroom"_a = packet.header.drive.headroom, "cp_len"_a = geometry.cp_len));
}

class ArrayReceiver
{
public:
    ArrayReceiver(const rx_settings& given, bool with_details)
        : d_waveform(waveform_of(given)),
          d_receiver(
              d_waveform,
              [this](modem::Packet& packet) { d_decoded.push_back(std::move(packet)); },
              given.threads)
    {
        d_receiver.settings = decode_settings_of(given, d_waveform);
        modem::Requests& requests = d_receiver.requests;
        requests.points = requests.response = requests.chips = with_details;
        requests.pulse = modem::parse_pulse(given.pulse, given.baseband);
    }

    /// These append to `packets`, which then outlives an interrupt. Unless push()
    /// `waits`, a hard packet may come from a later call.
    void push(const py::array& samples, py::list packets, bool waits)
    {
        d_waveform.baseband ? push_as<float>(samples, packets)
                            : push_as<Complex>(samples, packets);
        if (waits && d_receiver.decoders().is_busy())
            decode(packets, [&] { d_receiver.decoders().finish(); });
    }

    void flush(py::list packets)
    {
        decode(packets, [&] { d_receiver.flush(); });
    }

    const modem::ReceiverCounts& counts() const { return d_receiver.counts(); }
    py::array profile() const { return copied(d_receiver.profile_meter().snr_db()); }

private:
    template <typename Sample>
    void push_as(const Array<Sample>& samples, py::list& packets)
    {
        using Clock = std::chrono::steady_clock;
        constexpr py::ssize_t run = 1 << 14;
        // Taking the GIL back can cost milliseconds, so signals are seldom looked for.
        constexpr std::chrono::milliseconds signal_interval(50);
        for (py::ssize_t done = 0; done < samples.size();) {
            decode(packets, [&] {
                for (const auto due = Clock::now() + signal_interval;
                     done < samples.size() && Clock::now() < due; done += run)
                    d_receiver.push(samples.data() + done,
                                    std::min(run, samples.size() - done));
                // No decoder's thread may outlive the program's constants.
                if (must_exit())
                    d_receiver.decoders().finish();
            });
            if (PyErr_CheckSignals() != 0)
                throw py::error_already_set();
        }
    }

    /// Runs `work` without the GIL, and appends the fields of each packet that results.
    /// Throws what a user's code threw.
    void decode(py::list& packets, const std::function<void()>& work)
    {
        without_gil(work);
        std::exception_ptr error;
        for (const modem::Packet& packet : std::exchange(d_decoded, {})) {
            const py::dict fields = fields_of(packet);
            if (d_receiver.requests.chips)
                fields.attr("update")(details_of(packet));
            packets.append(fields);
            error = error ? error : packet.error;
        }
        if (error)
            std::rethrow_exception(error);
    }

    modem::Waveform d_waveform;
    modem::Receiver d_receiver;
    /// The receiver's callback runs without the GIL.
    std::vector<modem::Packet> d_decoded;
};

/// What the settings come to for a packet of `size` bytes.
py::dict plan(py::object given, int size)
{
    const tx_settings settings = tx_settings_of(given);
    const modem::Waveform waveform = waveform_of(settings);
    const auto [geometry, coding, bias, headroom] =
        modem::BurstPlanner(waveform).plan(burst_settings_of(settings));
    const modem::Header header =
        modem::make_header(geometry, coding, size, {bias, static_cast<float>(headroom)});
    return py::dict("scheme"_a = geometry.scheme->name(), "layers"_a = geometry.layers,
                    "modulation"_a = header.modulation_name(),
                    "fec"_a = coding.code->name(), "headroom"_a = headroom,
                    "bias"_a = bias,
                    "chips"_a = header.layout(waveform.sps).chips_with_silence());
}

} // namespace

void bind_modem(py::module& module)
{
    module.attr("TRAINING") = modem::training();
    module.attr("OPENING_CHIPS") = modem::opening_len;
    module.def("code_rate",
               [](const std::string& name) { return fec::codes().parse(name)->rate(); });
    module.attr("MAX_PAYLOAD") = modem::max_payload_len;
    module.attr("MODE_COUNT") = modem::modes().size();
    module.def("plan", plan);
    bind_exit();

    py::class_<ArrayTransmitter>(module, "Transmitter")
        .def(py::init(
            [](py::object given) { return new ArrayTransmitter(tx_settings_of(given)); }))
        .def_readonly("warning", &ArrayTransmitter::warning)
        .def("burst", &ArrayTransmitter::burst);

    using Counts = modem::ReceiverCounts;
    const auto count = [](std::uint64_t Counts::*member) {
        return [member](const ArrayReceiver& self) { return self.counts().*member; };
    };
    py::class_<ArrayReceiver>(module, "Receiver")
        .def(py::init([](py::object given, bool with_details) {
            return new ArrayReceiver(rx_settings_of(given), with_details);
        }))
        .def("push", &ArrayReceiver::push)
        .def("flush", &ArrayReceiver::flush)
        .def("profile", &ArrayReceiver::profile)
        .def_property_readonly("packets_ok", count(&Counts::packets_ok))
        .def_property_readonly("packets_by_carrier", count(&Counts::packets_by_carrier))
        .def_property_readonly("packets_bad", count(&Counts::packets_bad))
        .def_property_readonly(
            "refused_sample",
            [](const ArrayReceiver& self) { return self.counts().refusals.start_sample; })
        .def_property_readonly("refusal", [](const ArrayReceiver& self) {
            return self.counts().refusals.reason;
        });

    py::class_<modem::IdealLink>(module, "IdealLink")
        .def(py::init([](py::object given) {
            const tx_settings sending = tx_settings_of(given);
            const modem::Waveform waveform = waveform_of(sending);
            return new modem::IdealLink(
                waveform, burst_settings_of(sending),
                decode_settings_of(rx_settings_of(given), waveform));
        }))
        .def("send",
             [](modem::IdealLink& self, const Array<std::uint8_t>& payload) {
                 return copied(self.send(vector_of(payload)));
             })
        .def("receive",
             [](modem::IdealLink& self, const Array<float>& chips, float noise_variance,
                bool envelope, const std::vector<float>& taps) {
                 dsp::Channel channel{taps};
                 channel.noise_variance = noise_variance;
                 channel.rician = envelope;
                 modem::Bytes payload;
                 without_gil([&] { payload = self.receive(vector_of(chips), channel); });
                 return copied(payload);
             });
}
