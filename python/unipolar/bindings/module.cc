// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "base/simd.h"

PYBIND11_MODULE(_native, module)
{
    py::module::import("gnuradio.gr"); // registers the base classes
    module.attr("SIMD") = gr::unipolar::dsp::simd_name();
    bind_blocks(module);
    bind_chain(module);
    bind_kernels(module);
    bind_modem(module);
    bind_radio_errors(module);
    bind_samples(module);
    bind_text(module);
}
