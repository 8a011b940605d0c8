// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "base/simd.h"
#include "text/rows.h"

#include <pmt/pmt.h>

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
    const std::string bytes = payload;
    return pmt::init_u8vector(bytes.size(),
                              reinterpret_cast<const std::uint8_t*>(bytes.data()));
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
    bind_blocks(module);
    bind_kernels(module);
    bind_modem(module);
    bind_samples(module);
}
