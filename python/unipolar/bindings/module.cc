// SPDX-License-Identifier: GPL-3.0-or-later
// The build binds each block from its public header, with cmake/bind_blocks.py. The
// classes' docstrings come from grc/, and are attached in __init__.py.
#include "bindings.h"

#include "blocks/radio_resampler.h"
#include "text/rows.h"

#include "bound_blocks.h"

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

pmt::pmt_t to_vector(const py::bytes& payload)
{
    const std::string_view bytes = payload;
    return pmt::make_blob(bytes.data(), bytes.size());
}

py::bytes to_bytes(const pmt::pmt_t& vector)
{
    std::size_t size = 0;
    const std::uint8_t* bytes = pmt::u8vector_elements(vector, size);
    return {reinterpret_cast<const char*>(bytes), size};
}

} // namespace

PYBIND11_MODULE(_native, module)
{
    py::module::import("gnuradio.gr"); // registers the base classes
    module.attr("SIMD") = dsp::simd_name();
    module.def("parse_rows", parse_rows, "text"_a, "separator"_a, "width"_a);
    module.def("to_vector", to_vector, "payload"_a);
    module.def("to_bytes", to_bytes, "vector"_a.none(false));
    module.def("radio_resampler", [](double in_rate_hz, double out_rate_hz) {
        return gr::block_sptr(make_block<radio_resampler>(in_rate_hz, out_rate_hz));
    });
    bind_from_headers(module);
    py::class_<packet_rx, gr::block, packet_rx::sptr>(module.attr("packet_rx"))
        .def("_describe_radio", &packet_rx::describe_radio);
    bind_kernels(module);
    bind_modem(module);
    bind_samples(module);
}
