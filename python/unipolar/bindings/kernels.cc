// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels on arrays. unipolar/arrays.py gives them their public form.
#include "bindings.h"

#include "fec/code.h"
#include "ofdm/combining/noise_filters.h"
#include "ofdm/combining/own_combiner.h"
#include "ofdm/combining/symbol_receiver.h"
#include "ofdm/equalizer.h"
#include "ofdm/modulator.h"

namespace {

using namespace gr::unipolar::dsp;

/// Calls kernel(in, out) for each `in_len` items, without the GIL.
template <typename Out, typename In, typename Kernel>
Array<Out> by_symbol(const Array<In>& input, int in_len, int out_len, Kernel kernel)
{
    require(input.size() % in_len == 0, "a symbol takes ", in_len,
            " items, which does not divide ", input.size());
    const py::ssize_t symbols = input.size() / in_len;
    return filled<Out>(symbols * out_len, [&, in = input.data()](Out* out) {
        for (py::ssize_t s = 0; s < symbols; ++s)
            kernel(in + s * in_len, out + s * out_len);
    });
}

/// Calls kernel(in, count, out) on runs whose length fits an int, without the GIL.
template <typename Out, typename In, typename Kernel>
Array<Out> by_run(const Array<In>& input, Kernel kernel)
{
    constexpr py::ssize_t run = 1 << 20;
    const py::ssize_t size = input.size();
    return filled<Out>(size, [&, in = input.data()](Out* out) {
        for (py::ssize_t start = 0; start < size; start += run)
            kernel(in + start, std::min(run, size - start), out + start);
    });
}

const Qam& qam_of(const std::string& name) { return Qam::of(modulations.parse(name)); }

Array<float> modulate(const Geometry& geometry, const Array<Complex>& subcarriers,
                      float bias)
{
    Modulator modulator(geometry);
    if (!geometry.needs_bias())
        bias = 0;
    return by_symbol<float>(
        subcarriers, geometry.subcarriers(), geometry.symbol_len(),
        [&](auto* in, auto* out) { modulator.modulate(in, bias, out); });
}

Array<float> combine(const Geometry& geometry, const Array<float>& chips,
                     const std::string& combiner, float noise_variance, bool envelope)
{
    PairCombiner pairs(geometry);
    pairs.configure(geometry.parse_combiner(combiner), {noise_variance, envelope});
    return by_symbol<float>(chips, geometry.symbol_len(), geometry.values(),
                            [&](auto* in, auto* out) { pairs.combine(in, out); });
}

Array<Complex> demodulate(const Geometry& geometry, const Array<float>& chips,
                          const py::object& combiner, const std::string& modulation,
                          float noise_variance, bool envelope,
                          const std::vector<float>& taps)
{
    Channel channel{taps};
    channel.noise_variance = noise_variance;
    channel.rician = envelope;
    require(std::isnormal(channel.energy()), "taps must be finite, and not all zero");
    require(!envelope || taps.size() == 1,
            "taps apply to a linear channel, not to an envelope");
    Equalizer equalizer(geometry);
    equalizer.set_channel(channel);
    if (PyCallable_Check(combiner.ptr())) {
        const auto equalized =
            by_symbol<float>(chips, geometry.symbol_len(), geometry.symbol_len(),
                             [&](auto* in, auto* out) { equalizer.equalize(in, out); });
        const int symbols = chips.size() / geometry.symbol_len();
        Array<Complex> subcarriers(symbols * geometry.subcarriers());
        combine_with(std::get<PairFunction>(combiner_of(combiner, Caller::script)),
                     geometry, equalized.data(), symbols, equalizer.noise().variance,
                     subcarriers.mutable_data());
        return subcarriers;
    }
    SymbolReceiver demodulator(geometry);
    const LayerMaps maps = uniform_maps(geometry, modulations.parse(modulation));
    demodulator.configure(geometry.parse_combiner(py::str(combiner)), equalizer.noise(),
                          maps);
    std::vector<float> symbol(geometry.symbol_len());
    return by_symbol<Complex>(chips, geometry.symbol_len(), geometry.subcarriers(),
                              [&](auto* in, auto* out) {
                                  equalizer.equalize(in, symbol.data());
                                  demodulator.demodulate(symbol.data(), out);
                              });
}

/// Runs the demodulator's transform alone, over and over, for timing it.
void transform(const Geometry& geometry, int repeats)
{
    const auto ofdm = geometry.transform();
    const std::vector<float> values(geometry.values(), 1);
    std::vector<Complex> subcarriers(geometry.subcarriers());
    for (int i = 0; i < repeats; ++i)
        ofdm->to_subcarriers(values.data(), subcarriers.data());
}

std::vector<std::string> combiners_of(const Geometry& geometry)
{
    std::vector<std::string> usable;
    for (const Combiner combiner : combiners.values())
        if (geometry.can_use(combiner))
            usable.push_back(combiners.name(combiner));
    return usable;
}

} // namespace

void bind_kernels(py::module& module)
{
    const auto names = [](const auto& all) { return py::tuple(py::cast(all.names())); };
    module.attr("SCHEMES") = names(schemes());
    module.attr("MODULATIONS") = names(modulations);
    module.attr("FECS") = names(gr::unipolar::fec::codes());
    module.attr("COMBINERS") = names(combiners);
    module.attr("DETECTORS") = names(detectors);
    module.attr("EFFORTS") = names(efforts);
    module.attr("PULSES") = names(pulses);

    py::class_<Geometry>(module, "Geometry")
        .def(py::init<std::string, int, int, std::optional<int>>(), "scheme"_a,
             "fft_len"_a, "cp_len"_a, "layers"_a = py::none())
        .def_readonly("layers", &Geometry::layers)
        .def_property_readonly("is_layered", &Geometry::is_layered)
        .def("bin", &Geometry::bin)
        .def_property_readonly("subcarriers", &Geometry::subcarriers)
        .def_property_readonly("symbol_len", &Geometry::symbol_len)
        .def_property_readonly("sigma_x", &Geometry::sigma_x)
        .def_property_readonly(
            "min_bias",
            [](const Geometry& geometry) { return geometry.scheme->levels().min_bias; })
        .def_property_readonly("combiners", combiners_of)
        .def("modulate", modulate)
        .def("combine", combine)
        .def("demodulate", demodulate)
        .def("transform", transform);
    module.def("qam_map", [](const Array<std::uint8_t>& labels, const std::string& name) {
        const Qam& qam = qam_of(name);
        return by_run<Complex>(labels, [&](auto... run) { qam.map(run...); });
    });
    module.def("qam_decide", [](const Array<Complex>& points, const std::string& name) {
        const Qam& qam = qam_of(name);
        return by_run<std::uint8_t>(points, [&](auto... run) { qam.decide(run...); });
    });
    module.def("qam_bits", [](const std::string& name) { return qam_of(name).bits(); });
    module.def("fitted_threshold", py::vectorize(fitted_threshold));
}
