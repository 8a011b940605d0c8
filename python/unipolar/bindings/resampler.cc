// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "blocks/radio_resampler.h"
#include "dsp/resampler.h"

void bind_resampler(py::module& module)
{
    using gr::unipolar::dsp::Complex;
    using gr::unipolar::dsp::Resampler;
    module.def("radio_resampler", &gr::unipolar::make_radio_resampler);
    py::class_<Resampler>(module, "Resampler")
        .def(py::init<double, double>())
        .def("push",
             [](Resampler& self, const Array<Complex>& samples) {
                 const auto& out = self.push(samples.data(), samples.size());
                 return Array<Complex>(out.size(), out.data());
             })
        .def("flush", [](Resampler& self) {
            const auto& out = self.flush();
            return Array<Complex>(out.size(), out.data());
        });
}
