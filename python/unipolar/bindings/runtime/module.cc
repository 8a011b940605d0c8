// SPDX-License-Identifier: GPL-3.0-or-later
// What lets blocks be written in Python, and drive a radio.
#include "blocks/uhd_tags.h"
#include "runtime/burst_streamer.h"
#include "runtime/composite.h"
#include "runtime/radio_guard.h"
#include "runtime/relay.h"

#include <gnuradio/uhd/usrp_block.h>
#include <gnuradio/unipolar/packet_rx.h>
#include <gnuradio/unipolar/packet_tx.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;
using namespace gr::unipolar;
using namespace gr::unipolar::runtime;

namespace {

using WithoutGil = py::call_guard<py::gil_scoped_release>;
template <typename Class, typename... Bases>
using Shared = py::class_<Class, Bases..., std::shared_ptr<Class>>;

/// An array that takes over the vector's memory.
template <typename Item>
py::array_t<Item> as_array(std::vector<Item> items)
{
    auto* kept = new std::vector<Item>(std::move(items));
    const py::capsule owner(kept,
                            [](void* it) { delete static_cast<decltype(kept)>(it); });
    return py::array_t<Item>(kept->size(), kept->data(), owner);
}

/// Each letter as its name, and then its message, or its items and their frames' starts.
py::list take_letters(Mailbox& mailbox)
{
    py::list letters;
    for (Letter& letter : mailbox.take())
        if (letter.message)
            letters.append(py::make_tuple(letter.name, letter.message));
        else if (!letter.items.empty())
            letters.append(py::make_tuple(letter.name, as_array(std::move(letter.items)),
                                          letter.frame_starts));
        else
            letters.append(py::make_tuple(letter.name));
    return letters;
}

/// The letter "pairs" has the first chips, the second chips, and the noise's variance.
void combine_through(packet_rx& block, const std::shared_ptr<Mailbox>& mailbox)
{
    const std::shared_ptr<Mailbox> closing(mailbox.get(),
                                           [mailbox](Mailbox*) { mailbox->close(); });
    block.set_own_combiner([closing](const float* first, const float* second, int count,
                                     float noise_variance, float* values) {
        Letter letter{"pairs"};
        for (const auto& [floats, size] :
             {std::pair(first, count), {second, count}, {&noise_variance, 1}}) {
            const auto* bytes = reinterpret_cast<const std::uint8_t*>(floats);
            letter.items.insert(letter.items.end(), bytes, bytes + size * sizeof(float));
        }
        closing->ask(std::move(letter), values, count * sizeof(float));
    });
}

::uhd::usrp::multi_usrp::sptr device_of(gr::basic_block& usrp)
{
    return dynamic_cast<gr::uhd::usrp_block&>(usrp).get_device();
}

/// Runs a block's own handler at once, so that the caller gets any exception.
void handle_message(gr::basic_block& block, pmt::pmt_t port, pmt::pmt_t message)
{
    struct Access : gr::basic_block {
        using gr::basic_block::dispatch_msg;
    };
    (block.*&Access::dispatch_msg)(port, message);
}

void bind_python_blocks(py::module& module)
{
    Shared<Mailbox>(module, "Mailbox")
        .def(py::init<>())
        .def("wait", &Mailbox::wait, WithoutGil())
        .def("wake", &Mailbox::wake)
        .def("take", take_letters)
        .def("finish_letter", &Mailbox::finish_letter)
        .def("close", &Mailbox::close)
        .def("is_closed", &Mailbox::is_closed)
        .def("is_idle", &Mailbox::is_idle)
        .def("is_running", [](const Mailbox& self) { return self.is_running.load(); })
        .def("set_busy", &Mailbox::set_busy)
        .def("write",
             [](Mailbox& self, const py::array& items) {
                 const auto whole = py::array::ensure(items, py::array::c_style);
                 const auto* bytes = static_cast<const std::uint8_t*>(whole.data());
                 self.write({bytes, bytes + whole.nbytes()});
             })
        .def("refuse", &Mailbox::refuse)
        .def("discard_written", &Mailbox::discard_written)
        .def("unread_bytes", &Mailbox::unread_bytes);
    Shared<Relay::Handle>(module, "RelayHandle")
        .def(py::init<>())
        .def("publish", &Relay::Handle::publish)
        .def("backlog", &Relay::Handle::backlog)
        .def("end", &Relay::Handle::end)
        .def("items_passed", &Relay::Handle::items_passed)
        .def("take_dropped", &Relay::Handle::take_dropped)
        .def("cores", &Relay::Handle::cores);
    using Names = std::vector<std::string>;
    Shared<Relay, gr::block>(module, "Relay", py::multiple_inheritance())
        .def(py::init([](const std::string& name, std::shared_ptr<Mailbox> mailbox,
                         std::shared_ptr<Relay::Handle> handle, Names inputs,
                         Names outputs, int input_size, int output_size,
                         std::size_t run_items, bool is_continuous, bool keeps_order) {
                 return std::make_shared<Relay>(name, mailbox, handle,
                                                RelayPorts{inputs, outputs, input_size,
                                                           output_size, run_items,
                                                           is_continuous, keeps_order});
             }),
             "name"_a, "mailbox"_a, "handle"_a, "inputs"_a = Names(),
             "outputs"_a = Names(), "input_size"_a = 0, "output_size"_a = 0,
             "run_items"_a = 1, "is_continuous"_a = false, "keeps_order"_a = false);
    Shared<SidePort, gr::block>(module, "SidePort")
        .def(py::init<std::string, std::shared_ptr<Mailbox>>());
    Shared<Composite, gr::hier_block2>(module, "Composite")
        .def(py::init(
            &gnuradio::make_block_sptr<Composite, const std::string&, const int&>))
        .def("expose_input", &Composite::expose_input)
        .def("expose_output", &Composite::expose_output);
    module.def("combine_through", combine_through);
}

void bind_radios(py::module& module)
{
    Shared<RadioGuard, gr::block>(module, "RadioGuard")
        .def(py::init<gr::block_sptr, std::shared_ptr<Mailbox>>())
        .def("release", &RadioGuard::release, WithoutGil())
        .def("is_running", &RadioGuard::is_running);
    py::class_<BurstStreamer::Report>(module, "Report")
        .def_readonly("channel", &BurstStreamer::Report::channel)
        .def_readonly("event", &BurstStreamer::Report::event)
        .def_readonly("time_s", &BurstStreamer::Report::time_s);
    using Time = std::optional<std::pair<std::int64_t, double>>;
    py::class_<BurstStreamer>(module, "BurstStreamer")
        .def(py::init([](gr::basic_block& usrp, std::vector<std::size_t> channels,
                         std::size_t own) {
            const py::gil_scoped_release released;
            return BurstStreamer(device_of(usrp), std::move(channels), own);
        }))
        .def("send",
             [](BurstStreamer& self,
                const py::array_t<gr_complex, py::array::c_style>& burst,
                std::size_t first, const Time& time, const Mailbox& mailbox) {
                 std::optional<::uhd::time_spec_t> start;
                 if (time)
                     start.emplace(time->first, time->second);
                 const py::gil_scoped_release released;
                 return self.send(burst.data(), burst.size(), first, start, [&] {
                     return mailbox.is_running && !mailbox.is_closed();
                 });
             })
        .def("cut", &BurstStreamer::cut, WithoutGil())
        .def("reports", &BurstStreamer::reports);
    module.def(
        "radio_time",
        [](gr::basic_block& usrp) {
            return device_of(usrp)->get_time_now().get_real_secs();
        },
        WithoutGil());
    module.def("radio_id", [](gr::basic_block& usrp) {
        return reinterpret_cast<std::uintptr_t>(device_of(usrp)->get_tree().get());
    });
    module.def("handle_message", handle_message, WithoutGil());
    module.def("as_time", [](const pmt::pmt_t& value) -> Time {
        const pmt::pmt_t time = as_time(value);
        if (!time)
            return {};
        return {{pmt::to_uint64(pmt::tuple_ref(time, 0)),
                 pmt::to_double(pmt::tuple_ref(time, 1))}};
    });
    module.def("modulate", [](packet_tx& modem, const pmt::pmt_t& pdu) {
        std::vector<gr_complex> burst;
        {
            const py::gil_scoped_release released;
            burst = modem.modulate(pdu);
        }
        return as_array(std::move(burst));
    });
    module.def("count_dropped", [](packet_tx& modem, const std::string& reason) {
        modem.count_dropped(reason);
    });
}

} // namespace

PYBIND11_MODULE(_runtime, module)
{
    py::module::import("gnuradio.gr"); // registers the base classes
    bind_python_blocks(module);
    bind_radios(module);
}
