// SPDX-License-Identifier: GPL-3.0-or-later
// What works on arrays of samples, ahead of a receiver.
#include "bindings.h"

#include "base/vector.h"
#include "channel/diode.h"
#include "dsp/branch_combiner.h"
#include "dsp/detectors.h"
#include "dsp/pulse.h"
#include "dsp/resampler.h"
#include "dsp/tuner.h"

#include <gnuradio/unipolar/diode_channel.h>
#include <gnuradio/unipolar/radio_channel.h>

namespace {

using namespace gr::unipolar::dsp;

template <typename Filter>
auto bind_filter(py::module& module, const char* name)
{
    return py::class_<Filter>(module, name)
        .def("push",
             [](Filter& self, const Array<Complex>& samples) {
                 return copied(self.push(samples.data(), samples.size()));
             })
        .def("flush", [](Filter& self) { return copied(self.flush()); });
}

template <typename Channel, typename Out>
Array<Out> through(Channel& channel, const Array<Complex>& samples)
{
    std::vector<Out> heard;
    without_gil([&] { heard = channel.through(samples.data(), samples.size()); });
    return copied(heard);
}

Array<float> shape_pulses(const Array<float>& chips, const std::string& pulse, int sps)
{
    std::vector<float> padded(pulse_reach), samples(chips.size() * sps);
    padded.insert(padded.end(), chips.data(), chips.data() + chips.size());
    padded.resize(padded.size() + pulse_reach);
    PulseShaper(pulses.parse(pulse), sps)
        .shape(&padded[pulse_reach], chips.size(), 1, INFINITY, samples.data());
    return copied(samples);
}

/// The mean square of the strongest cell. Every fourth is enough to show a burst.
float strongest_power(const Array<float>& parts)
{
    const py::ssize_t cell = std::min<py::ssize_t>(parts.size(), 1024);
    float most = 0;
    for (py::ssize_t first = 0; cell > 0 && first + cell <= parts.size();
         first += 4 * cell)
        if (const float energy = dot(parts.data() + first, parts.data() + first, cell);
            std::isfinite(energy))
            most = std::max(most, energy / cell);
    return most;
}

} // namespace

void bind_samples(py::module& module)
{
    bind_filter<Resampler>(module, "Resampler").def(py::init<double, double>());
    bind_filter<Tuner>(module, "Tuner").def(py::init<double, double, double, int>());
    py::class_<BranchCombiner>(module, "BranchCombiner")
        .def(py::init<int>())
        .def("push",
             [](BranchCombiner& self, const Array<Complex>& first,
                const Array<Complex>& second) {
                 std::vector<Complex> sum;
                 self.push(first.data(), second.data(),
                           std::min(first.size(), second.size()), sum);
                 return copied(sum);
             })
        .def("flush",
             [](BranchCombiner& self) {
                 std::vector<Complex> sum;
                 self.flush(sum);
                 return copied(sum);
             })
        .def("take_loudest", &BranchCombiner::take_loudest);

    module.def("strongest_power", strongest_power);
    module.def("peak_of", [](const Array<Complex>& samples) {
        return largest_magnitude(as_floats(samples.data()), 2 * samples.size());
    });
    module.def("through_radio", through<gr::unipolar::radio_channel, Complex>);
    module.def("through_diode", through<gr::unipolar::diode_channel, float>);
    module.def("shape_pulses", shape_pulses);
    module.def("matched_taps", [](int sps) { return copied(matched_taps(sps)); });
    module.def("diode_law", py::vectorize(diode_law));
    module.def("detect_carrier", [](const Array<Complex>& chips) {
        std::vector<float> out(chips.size());
        in_phase_part(vector_of(chips).data(), out.size(), out.data());
        return copied(out);
    });
}
