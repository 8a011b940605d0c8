// SPDX-License-Identifier: GPL-3.0-or-later
// The numbers in a text table. unipolar/recordings/_text.py is the caller.
#include "bindings.h"

#include "text/rows.h"

namespace {

using namespace gr::unipolar::text;

py::tuple rows_of(std::string_view text, char separator, int width)
{
    const std::vector<py::ssize_t> shape{py::ssize_t(count_lines(text)), width};
    Array<double> values(shape);
    Array<std::uint8_t> kinds(shape);
    parse_rows(text, separator, width, values.mutable_data(),
               reinterpret_cast<Kind*>(kinds.mutable_data()));
    return py::make_tuple(values, kinds);
}

} // namespace

void bind_text(py::module& module)
{
    module.def("parse_rows", rows_of, "text"_a, "separator"_a, "width"_a);
}
