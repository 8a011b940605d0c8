// SPDX-License-Identifier: GPL-3.0-or-later
// What lets blocks be written in Python, and drive a radio.
#include "blocks/uhd_tags.h"
#include "runtime/burst_streamer.h"
#include "runtime/composite.h"
#include "runtime/radio_guard.h"
#include "runtime/relay.h"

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
                 self.write(static_cast<const std::uint8_t*>(whole.data()),
                            whole.nbytes());
             })
        .def("refuse", &Mailbox::refuse)
        .def("discard_written", &Mailbox::discard_written)
        .def("unread_bytes", &Mailbox::unread_bytes)
        .def("publish", &Mailbox::publish)
        .def("backlog", &Mailbox::backlog)
        .def("end", &Mailbox::end)
        .def("cores", &Mailbox::cores)
        .def("items_passed", [](Mailbox& self) { return self.items_passed.load(); })
        .def("take_dropped", [](Mailbox& self) { return self.dropped.exchange(0); });
    using Names = std::vector<std::string>;
    py::class_<RelayPorts>(module, "RelayPorts")
        .def(py::init<Names, Names, int, int, std::size_t, bool, bool>(),
             "inputs"_a = Names(), "outputs"_a = Names(), "input_size"_a = 0,
             "output_size"_a = 0, "run_items"_a = 1, "is_continuous"_a = false,
             "keeps_order"_a = false);
    Shared<Relay, gr::block>(module, "Relay", py::multiple_inheritance())
        .def(py::init<std::string, std::shared_ptr<Mailbox>, RelayPorts>());
    Shared<SidePort, gr::block>(module, "SidePort")
        .def(py::init<std::string, std::shared_ptr<Mailbox>>());
    Shared<Composite, gr::hier_block2>(module, "Composite")
        .def(py::init(
            &gnuradio::make_block_sptr<Composite, const std::string&, const int&>))
        .def("expose_input", &Composite::expose_input)
        .def("expose_output", &Composite::expose_output);
}

void bind_radios(py::module& module)
{
    Shared<RadioGuard, gr::block>(module, "RadioGuard")
        .def(py::init<gr::block_sptr, std::shared_ptr<Mailbox>>())
        .def("release", &RadioGuard::release, WithoutGil())
        .def("follow_clock", &RadioGuard::follow_clock)
        .def("is_running", &RadioGuard::is_running);
    // UHD gives every gr-uhd block with the same device arguments this same radio.
    using Usrp = ::uhd::usrp::multi_usrp;
    Shared<Usrp>(module, "Usrp", py::module_local()) // pyuhd binds the class too
        .def("tx_channels", &Usrp::get_tx_num_channels)
        .def("rx_channels", &Usrp::get_rx_num_channels)
        .def("id", [](Usrp& self) { return std::uintptr_t(self.get_tree().get()); })
        .def(
            "time_s", [](Usrp& self) { return self.get_time_now().get_real_secs(); },
            WithoutGil());
    module.def(
        "open_usrp", [](const std::string& device) { return Usrp::make(device); },
        WithoutGil());
    py::class_<BurstStreamer>(module, "BurstStreamer")
        .def(py::init<Usrp::sptr, std::size_t, bool>(), WithoutGil())
        .def("send",
             [](BurstStreamer& self,
                const py::array_t<gr_complex, py::array::c_style>& burst,
                std::size_t first, const BurstStreamer::Time& time,
                const Mailbox& mailbox) {
                 const py::gil_scoped_release released;
                 return self.send(burst.data(), burst.size(), first, time, mailbox);
             })
        .def("cut", &BurstStreamer::cut, WithoutGil())
        .def("reports", &BurstStreamer::reports);
    using Pairs = std::map<std::string, std::string>;
    module.def("device_arguments", [](const std::string& text) -> Pairs {
        return ::uhd::device_addr_t(text);
    });
    module.def("find_usrps", [](const std::string& hint) {
        const auto found = ::uhd::device::find(hint, ::uhd::device::USRP);
        return std::vector<Pairs>(found.begin(), found.end());
    });
    module.def("run_command", run_command, WithoutGil());
    module.def("admit_pdu", admit_pdu);
    module.def("as_time", as_time);
    module.def("modulate", [](packet_tx& modem, const pmt::pmt_t& pdu) {
        std::vector<gr_complex> burst;
        {
            const py::gil_scoped_release released;
            burst = modem.modulate(pdu);
        }
        return as_array(std::move(burst));
    });
    module.def("count_dropped", &packet_tx::count_dropped);
}

} // namespace

PYBIND11_MODULE(_runtime, module)
{
    py::module::import("gnuradio.gr"); // registers the base classes
    bind_python_blocks(module);
    bind_radios(module);
}
