// SPDX-License-Identifier: GPL-3.0-or-later
// The modem on arrays. unipolar/modem.py gives it its public form, and keeps each object
// to one thread at a time.
#include "bindings.h"

#include "dsp/tuner.h"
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
    explicit Settings(py::object settings) : d_settings(std::move(settings)) {}

    template <typename Value = std::string>
    Value get(const char* name) const
    {
        return d_settings.attr(name).cast<Value>();
    }

    modem::Link link() const
    {
        return {{get("scheme"), get<int>("fft_len"), get<int>("cp_len"),
                 get<std::optional<int>>("layers")},
                get<int>("sps"),
                get<bool>("baseband")};
    }

    modem::Link receiving_link() const
    {
        return modem::Link::receiving(get("scheme"), get<int>("fft_len"),
                                      get<int>("cp_len"), get<int>("sps"),
                                      get<bool>("baseband"));
    }

    dsp::Pulse pulse() const
    {
        return modem::parse_pulse(get("pulse"), get<bool>("baseband"));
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
                get<double>("margin")};
    }

private:
    py::object d_settings;
};

template <typename Item>
Array<Item> copied(const std::vector<Item>& items)
{
    return Array<Item>(items.size(), items.data());
}

template <typename Item>
std::vector<Item> vector_of(const Array<Item>& items)
{
    return {items.data(), items.data() + items.size()};
}

class ArrayTransmitter
{
public:
    explicit ArrayTransmitter(const Settings& settings)
        : d_link(settings.link()), d_settings(settings.burst()),
          d_transmitter(d_link, settings.pulse(), settings.get<int>("padding"))
    {
        warning = modem::noiseless_loss_warning(d_link, settings.pulse(), d_settings);
    }

    std::string warning;

    py::array burst(const py::bytes& payload, py::object changed)
    {
        const std::string_view bytes = payload;
        d_transmitter.load(reinterpret_cast<const std::uint8_t*>(bytes.data()),
                           bytes.size(),
                           changed.is_none() ? d_settings : Settings(changed).burst());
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

class ArrayReceiver
{
public:
    ArrayReceiver(const Settings& settings, bool with_details)
        : d_link(settings.receiving_link()), d_pulse(settings.pulse()),
          d_with_details(with_details),
          d_receiver(d_link, [this](const modem::Packet& packet) { keep(packet); })
    {
        d_receiver.set_combiner(d_link.parse_combiner(settings.get("combiner")));
        d_receiver.set_effort(dsp::efforts.parse(settings.get("effort")));
        d_receiver.set_detector(
            modem::parse_detector(settings.get("detector"), d_link.baseband));
    }

    /// These append to `packets`, which then outlives an interrupt.
    void push(const py::array& samples, py::list packets)
    {
        d_link.baseband ? push_as<float>(samples, packets)
                        : push_as<Complex>(samples, packets);
    }

    void flush(py::list packets)
    {
        d_receiver.flush();
        hand_over(packets);
    }

    const modem::ReceiverCounts& counts() const { return d_receiver.counts(); }
    py::array profile() const { return copied(d_receiver.profile_meter().snr_db()); }

private:
    /// What outlives the receiver's callback, which runs without the GIL.
    struct Kept {
        modem::PacketFacts facts;
        std::string payload;
        std::vector<Complex> points, response;
        std::vector<float> carrier_snr_db, heard, sent;
        int carriers = 0;
        float margin_db = 0;
    };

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

    void keep(const modem::Packet& packet)
    {
        Kept& kept = d_kept.emplace_back();
        kept.facts = packet;
        kept.payload.assign(packet.payload, packet.payload + packet.size);
        if (d_with_details) {
            kept.points = packet.details.points();
            kept.carriers = packet.details.link().geometry.carriers();
            if (packet.size > 0) {
                const int count = packet.details.layout().needed_chips();
                kept.margin_db = packet.details.margin_db();
                kept.heard = packet.details.chips_as_detected();
                packet.details.detection.limits = {};
                kept.sent = packet.details.remodulate();
                kept.heard.resize(count);
                kept.sent.resize(count);
            }
            kept.response = packet.details.response(d_pulse);
            kept.carrier_snr_db = packet.details.carrier_snr_db();
        }
    }

    /// A tuple for each packet, with the fields of Python's Packet in their order.
    void hand_over(py::list& packets)
    {
        for (const Kept& kept : std::exchange(d_kept, {})) {
            const modem::PacketFacts& facts = kept.facts;
            py::object fields = py::make_tuple(
                facts.ok, py::bytes(kept.payload), facts.coding.modulation_name(),
                facts.coding.code->name(), facts.snr_db, facts.evm_db, facts.clock_ppm,
                facts.sample_offset, facts.sample_count, facts.carrier_offset,
                dsp::detectors.name(facts.detector), facts.interference,
                facts.scheme->name(), facts.layers,
                facts.mode < 0 ? std::nullopt : std::optional(facts.mode));
            if (d_with_details)
                fields =
                    fields +
                    py::make_tuple(copied(kept.points).attr("reshape")(-1, kept.carriers),
                                   copied(kept.response), copied(kept.carrier_snr_db),
                                   py::make_tuple(copied(kept.heard), copied(kept.sent)),
                                   kept.margin_db);
            packets.append(fields);
        }
    }

    modem::Link d_link;
    dsp::Pulse d_pulse;
    bool d_with_details;
    modem::Receiver d_receiver;
    std::vector<Kept> d_kept;
};

/// What the settings come to for a packet of `size` bytes.
py::dict plan(py::object given, int size)
{
    const Settings settings(given);
    const modem::Link link = settings.link();
    const auto [geometry, coding, bias, headroom] =
        modem::BurstPlanner(link).plan(settings.burst());
    const modem::Header header =
        modem::make_header(geometry, coding, size, {bias, static_cast<float>(headroom)});
    const modem::BurstLayout layout(geometry, modem::BurstWriter(geometry).start(header),
                                    header.symbols(), link.sps);
    const dsp::Levels levels = geometry.scheme->levels();
    const double floor = bias - levels.min_bias, height = levels.training_height;
    return py::dict("scheme"_a = geometry.scheme->name(), "layers"_a = geometry.layers,
                    "modulation"_a = coding.modulation_name(),
                    "fec"_a = coding.code->name(), "headroom"_a = headroom,
                    "chips"_a = modem::lead_len + layout.chips() + modem::tail_len,
                    "peak_to_training_db"_a =
                        dsp::decibels(std::pow(bias + headroom, 2) /
                                      (floor * (floor + height) + height * height / 2)));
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
    module.def("code_rate",
               [](const std::string& name) { return fec::codes().parse(name)->rate(); });
    module.attr("MAX_PAYLOAD") = modem::max_payload_len;
    module.attr("MODE_COUNT") = modem::modes().size();
    module.attr("DEFAULT_MARGIN_DB") = modem::default_margin_db;
    module.def("plan", plan);

    py::class_<ArrayTransmitter>(module, "Transmitter")
        .def(py::init([](py::object settings) {
            return std::make_unique<ArrayTransmitter>(Settings(settings));
        }))
        .def_readonly("warning", &ArrayTransmitter::warning)
        .def("burst", &ArrayTransmitter::burst);

    py::class_<ArrayReceiver>(module, "Receiver")
        .def(py::init([](py::object settings, bool with_details) {
            return std::make_unique<ArrayReceiver>(Settings(settings), with_details);
        }))
        .def("push", &ArrayReceiver::push)
        .def("flush", &ArrayReceiver::flush)
        .def("profile", &ArrayReceiver::profile)
        .def_property_readonly("packets_ok", count_of<&Counts::packets_ok>)
        .def_property_readonly("packets_by_carrier",
                               count_of<&Counts::packets_by_carrier>)
        .def_property_readonly("packets_bad", count_of<&Counts::packets_bad>)
        .def_property_readonly("refused_sample", count_of<&Counts::refused_sample>)
        .def_property_readonly("refusal", count_of<&Counts::refusal>);

    py::class_<modem::IdealLink>(module, "IdealLink")
        .def(py::init([](py::object given) {
            const Settings settings(given);
            const modem::Link link = settings.link();
            return std::make_unique<modem::IdealLink>(
                link, settings.burst(),
                link.geometry.parse_combiner(settings.get("combiner")));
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

    py::class_<dsp::Tuner>(module, "Tuner")
        .def(py::init<double, double, double, int>())
        .def("push",
             [](dsp::Tuner& self, const Array<Complex>& samples) {
                 return copied(self.push(samples.data(), samples.size()));
             })
        .def("flush", [](dsp::Tuner& self) { return copied(self.flush()); });
}
