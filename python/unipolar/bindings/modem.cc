// SPDX-License-Identifier: GPL-3.0-or-later
// The modem on arrays. unipolar/modem.py gives it its public form, and keeps each object
// to one thread at a time.
#include "bindings.h"

#include "modem/ideal_link.h"
#include "modem/plan/modes.h"
#include "modem/rx/receiver.h"
#include "modem/self_test.h"
#include "modem/tx/transmitter.h"

#include <chrono>

namespace {

using namespace gr::unipolar;
using dsp::Complex;

/// Reads the fields of Python's Settings.
class Settings
{
public:
    Settings(py::object settings) : d_settings(std::move(settings)) {}

    template <typename Value = std::string>
    Value get(const char* name) const
    {
        return d_settings.attr(name).cast<Value>();
    }

    modem::Waveform waveform() const
    {
        return {{get("scheme"), get<int>("fft_len"), get<int>("cp_len"),
                 get<std::optional<int>>("layers")},
                get<int>("sps"),
                get<bool>("baseband")};
    }

    modem::Waveform receiving_waveform() const
    {
        return modem::Waveform::receiving(get("scheme"), get<int>("fft_len"),
                                          get<int>("cp_len"), get<int>("sps"),
                                          get<bool>("baseband"));
    }

    dsp::Pulse pulse() const
    {
        return modem::parse_pulse(get("pulse"), get<bool>("baseband"),
                                  get<double>("predistort"));
    }

    modem::DecodeSettings decoding(const modem::Waveform& waveform) const
    {
        const auto combiner = get<py::object>("combiner");
        const bool is_own = PyCallable_Check(combiner.ptr());
        if (is_own)
            dsp::require_pairs(waveform.geometry);
        return {waveform.parse_combiner(is_own ? "plain" : get("combiner")),
                modem::parse_detector(get("detector"), waveform.baseband),
                dsp::efforts.parse(get("effort")),
                is_own ? as_pair_function(combiner) : nullptr};
    }

    modem::BurstSettings burst() const
    {
        return {dsp::modulations.parse(get("modulation")),
                fec::codes().parse(get("fec")),
                get<std::optional<double>>("bias"),
                get<double>("amplitude"),
                modem::parse_headroom(get<modem::HeadroomSetting>("headroom")),
                get<std::optional<int>>("mode"),
                get<std::optional<std::vector<float>>>("profile").value_or(
                    std::vector<float>()),
                get<double>("margin"),
                get<double>("predistort")};
    }

private:
    py::object d_settings;
};

class ArrayTransmitter
{
public:
    explicit ArrayTransmitter(const Settings& settings)
        : d_waveform(settings.waveform()), d_settings(settings.burst()),
          d_transmitter(d_waveform, settings.pulse(), settings.get<int>("padding"))
    {
        warning = modem::noiseless_loss_warning(d_waveform, settings.pulse(), d_settings);
    }

    std::string warning;

    py::array burst(const py::bytes& payload, py::object changed)
    {
        const std::string_view bytes = payload;
        d_transmitter.load(reinterpret_cast<const std::uint8_t*>(bytes.data()),
                           bytes.size(),
                           changed.is_none() ? d_settings : Settings(changed).burst());
        return d_waveform.baseband ? read<float>() : read<Complex>();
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

    modem::Waveform d_waveform;
    modem::BurstSettings d_settings;
    modem::Transmitter d_transmitter;
};

class ArrayReceiver
{
public:
    ArrayReceiver(const Settings& settings, bool with_details)
        : d_waveform(settings.receiving_waveform()),
          d_receiver(
              d_waveform,
              [this](modem::Packet& packet) { d_decoded.push_back(std::move(packet)); },
              settings.get<int>("threads"))
    {
        d_receiver.settings = settings.decoding(d_waveform);
        d_receiver.requests = {with_details, with_details, with_details, false,
                               settings.pulse()};
    }

    /// These append to `packets`, which then outlives an interrupt. Unless push()
    /// `waits`, a hard packet may come from a later call.
    void push(const py::array& samples, py::list packets, bool waits)
    {
        d_waveform.baseband ? push_as<float>(samples, packets)
                            : push_as<Complex>(samples, packets);
        if (waits && d_receiver.decoders().is_busy()) {
            {
                const py::gil_scoped_release released;
                d_receiver.decoders().finish();
            }
            hand_over(packets);
        }
    }

    void flush(py::list packets)
    {
        d_receiver.flush();
        hand_over(packets);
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
            {
                const py::gil_scoped_release released;
                for (const auto due = Clock::now() + signal_interval;
                     done < samples.size() && Clock::now() < due; done += run)
                    d_receiver.push(samples.data() + done,
                                    std::min(run, samples.size() - done));
            }
            hand_over(packets);
            if (PyErr_CheckSignals() != 0)
                throw py::error_already_set();
        }
    }

    /// A tuple for each packet, with the fields of Python's Packet in their order. Throws
    /// what a user's combiner threw.
    void hand_over(py::list& packets)
    {
        std::exception_ptr error;
        for (const modem::Packet& packet : std::exchange(d_decoded, {})) {
            const auto& [geometry, coding] =
                std::tie(packet.header.geometry, packet.header.coding);
            const int mode = modem::mode_of(packet.header);
            py::object fields = py::make_tuple(
                packet.ok,
                py::bytes(reinterpret_cast<const char*>(packet.payload.data()),
                          packet.payload.size()),
                coding.modulation_name(), coding.code->name(), packet.snr_db,
                packet.evm_db, packet.clock_ppm, packet.sample_offset,
                packet.sample_count, packet.carrier_offset,
                dsp::detectors.name(packet.detector), packet.interference,
                geometry.scheme->name(), geometry.layers,
                mode < 0 ? std::nullopt : std::optional(mode));
            if (const modem::Details& details = packet.details; d_receiver.requests.chips)
                fields = fields +
                         py::make_tuple(
                             copied(details.points)
                                 .attr("reshape")(-1, geometry.subcarriers()),
                             copied(details.response), copied(details.subcarrier_snr_db),
                             copied(details.equalized_chips)
                                 .attr("reshape")(-1, geometry.symbol_len()),
                             details.noise_variance,
                             py::make_tuple(copied(details.heard), copied(details.sent),
                                            details.training_floor,
                                            details.training_swing_db, details.margin_db,
                                            packet.drive.bias, packet.drive.headroom));
            packets.append(py::make_tuple(fields, packet.level_dbfs, packet.peak_snr_db));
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
    const Settings settings(given);
    const modem::Waveform waveform = settings.waveform();
    const auto [geometry, coding, bias, headroom] =
        modem::BurstPlanner(waveform).plan(settings.burst());
    const modem::Header header =
        modem::make_header(geometry, coding, size, {bias, static_cast<float>(headroom)});
    const modem::BurstLayout layout = header.layout(waveform.sps);
    return py::dict("scheme"_a = geometry.scheme->name(), "layers"_a = geometry.layers,
                    "modulation"_a = coding.modulation_name(),
                    "fec"_a = coding.code->name(), "headroom"_a = headroom,
                    "bias"_a = bias,
                    "chips"_a = modem::lead_len + layout.chips() + modem::tail_len);
}

template <auto Count>
auto count_of(const ArrayReceiver& receiver)
{
    return receiver.counts().*Count;
}

} // namespace

void bind_modem(py::module& module)
{
    using Counts = modem::ReceiverCounts;
    module.attr("TRAINING") = modem::training();
    module.attr("OPENING_CHIPS") = modem::opening_len;
    module.def("code_rate",
               [](const std::string& name) { return fec::codes().parse(name)->rate(); });
    module.attr("MAX_PAYLOAD") = modem::max_payload_len;
    module.attr("MODE_COUNT") = modem::modes().size();
    module.attr("DEFAULT_MARGIN_DB") = modem::default_margin_db;
    module.def("plan", plan);

    py::class_<ArrayTransmitter>(module, "Transmitter")
        .def(py::init<py::object>())
        .def_readonly("warning", &ArrayTransmitter::warning)
        .def("burst", &ArrayTransmitter::burst);

    py::class_<ArrayReceiver>(module, "Receiver")
        .def(py::init<py::object, bool>())
        .def("push", &ArrayReceiver::push)
        .def("flush", &ArrayReceiver::flush)
        .def("profile", &ArrayReceiver::profile)
        .def_property_readonly("packets_ok", count_of<&Counts::packets_ok>)
        .def_property_readonly("packets_by_carrier",
                               count_of<&Counts::packets_by_carrier>)
        .def_property_readonly("packets_bad", count_of<&Counts::packets_bad>)
        .def_property_readonly(
            "refused_sample",
            [](const ArrayReceiver& self) { return self.counts().refusals.start_sample; })
        .def_property_readonly("refusal", [](const ArrayReceiver& self) {
            return self.counts().refusals.reason;
        });

    py::class_<modem::IdealLink>(module, "IdealLink")
        .def(py::init([](py::object given) {
            const Settings settings(given);
            const modem::Waveform waveform = settings.waveform();
            return std::make_unique<modem::IdealLink>(waveform, settings.burst(),
                                                      settings.decoding(waveform));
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
                 {
                     const py::gil_scoped_release released;
                     payload = self.receive(vector_of(chips), channel);
                 }
                 return copied(payload);
             });
}
