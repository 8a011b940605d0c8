// SPDX-License-Identifier: GPL-3.0-or-later
// The build binds each block from its public header, with cmake/bind_blocks.py. The
// classes' docstrings come from grc/, and are attached in __init__.py.
#include "settings.h"

#include "blocks/radio_resampler.h"

#include "bound_blocks.h"

void bind_blocks(py::module& module)
{
    using namespace gr::unipolar;
    module.def("radio_resampler", &make_radio_resampler);
    bind_from_headers(module);
    py::class_<packet_rx, gr::block, packet_rx::sptr>(module.attr("packet_rx"))
        .def("_describe_radio", &packet_rx::describe_radio);
}
