// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "base/simd.h"
#include "text/rows.h"

#include <cxxabi.h>

#include <thread>

namespace {

using namespace gr::unipolar;

/// The numbers in a text table, and the kind of each cell.
py::tuple parse_rows(std::string_view lines, char separator, int width)
{
    const std::vector<py::ssize_t> shape{py::ssize_t(text::count_lines(lines)), width};
    Array<double> values(shape);
    Array<std::uint8_t> kinds(shape);
    text::parse_rows(lines, separator, width, values.mutable_data(),
                     reinterpret_cast<text::Kind*>(kinds.mutable_data()));
    return py::make_tuple(values, kinds);
}

/// When a radio has gone, gr-uhd's stop() throws inside one of the scheduler's
/// destructors, which would abort a command before it has saved what it received. This
/// parks that thread in its place.
void outlive_radio_errors()
{
    static const std::terminate_handler usual = std::set_terminate([] {
        const std::type_info* thrown = abi::__cxa_current_exception_type();
        while (thrown && std::strncmp(thrown->name(), "N3uhd", 5) == 0)
            std::this_thread::sleep_for(std::chrono::hours(1));
        usual();
    });
}

} // namespace

PYBIND11_MODULE(_native, module)
{
    py::module::import("gnuradio.gr"); // registers the base classes
    module.attr("SIMD") = dsp::simd_name();
    module.def("parse_rows", parse_rows, "text"_a, "separator"_a, "width"_a);
    module.def("outlive_radio_errors", outlive_radio_errors);
    bind_blocks(module);
    bind_kernels(module);
    bind_modem(module);
    bind_samples(module);
}
