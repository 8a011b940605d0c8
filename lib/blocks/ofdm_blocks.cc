// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks between subcarriers, bipolar values and chips.
#include <gnuradio/unipolar/aco_demodulator.h>
#include <gnuradio/unipolar/aco_modulator.h>
#include <gnuradio/unipolar/dco_demodulator.h>
#include <gnuradio/unipolar/dco_modulator.h>
#include <gnuradio/unipolar/flip_framer.h>
#include <gnuradio/unipolar/hermitian_demodulator.h>
#include <gnuradio/unipolar/hermitian_modulator.h>
#include <gnuradio/unipolar/layered_demodulator.h>
#include <gnuradio/unipolar/layered_modulator.h>
#include <gnuradio/unipolar/subframe_recombiner.h>

#include "base/vector.h"
#include "blocks/frame_block.h"
#include "ofdm/combining/symbol_receiver.h"
#include "ofdm/modulator.h"

namespace gr::unipolar {
namespace {

using dsp::Geometry;

/// A block with no settings, which calls function(in, out) for each symbol.
template <typename Interface, typename In, typename Out, typename Function>
typename Interface::sptr per_symbol(int in_len, int out_len, Function function)
{
    struct Block : SymbolBlock<Interface, In, Out> {
        Block(int in_len, int out_len, Function function)
            : SymbolBlock<Interface, In, Out>(in_len, out_len),
              d_function(std::move(function))
        {
        }
        void transform(const In* in, Out* out) override { d_function(in, out); }
        Function d_function;
    };
    return make_block<Block>(in_len, out_len, std::move(function));
}

template <typename Interface>
typename Interface::sptr demodulator(const Geometry& geometry)
{
    return per_symbol<Interface, float, Complex>(
        geometry.symbol_len(), geometry.subcarriers(),
        [ofdm = std::make_unique<dsp::Demodulator>(geometry)](auto* in, auto* out) {
            ofdm->demodulate(in, out);
        });
}

template <typename Interface>
class Modulator : public SymbolBlock<Interface, Complex, float>
{
public:
    explicit Modulator(const Geometry& geometry, float bias = 0)
        : SymbolBlock<Interface, Complex, float>(geometry.subcarriers(),
                                                 geometry.symbol_len()),
          d_bias(bias), d_modulator(geometry)
    {
    }

protected:
    std::atomic<float> d_bias;

private:
    void transform(const Complex* in, float* out) override
    {
        d_modulator.modulate(in, d_bias, out);
    }
    dsp::Modulator d_modulator;
};

struct DcoModulator : Modulator<dco_modulator> {
    using Modulator::Modulator;
    void set_bias_db(double bias_db) override { d_bias = dsp::bias_from_db(bias_db); }
};

class LayeredDemodulator : public SymbolBlock<layered_demodulator, float, Complex>
{
public:
    LayeredDemodulator(const Geometry& geometry, dsp::Modulation modulation,
                       const std::string& combiner)
        : SymbolBlock(geometry.symbol_len(), geometry.subcarriers()),
          d_geometry(geometry), d_maps(dsp::uniform_maps(geometry, modulation)),
          d_combiner(geometry.parse_combiner(combiner)), d_receiver(geometry),
          d_errors(geometry.subcarriers())
    {
    }

    void set_combiner(const std::string& combiner) override
    {
        d_combiner = d_geometry.parse_combiner(combiner);
    }

private:
    void transform(const float* in, Complex* out) override
    {
        d_receiver.configure(dsp::Combiner::plain, d_noise, d_maps);
        d_receiver.demodulate(in, out);
        if (d_combiner == dsp::Combiner::plain)
            return;
        measure_noise(out);
        d_receiver.configure(d_combiner, d_noise, d_maps);
        d_receiver.demodulate(in, out);
    }

    /// From the distance between the plain estimates and their nearest points.
    void measure_noise(const Complex* subcarriers)
    {
        constexpr int memory_subcarriers = 2000;
        const int count = d_errors.size();
        std::copy_n(subcarriers, count, d_errors.begin());
        d_receiver.decide(d_errors.data());
        float* errors = dsp::as_floats(d_errors.data());
        dsp::weighted_sum(errors, 1, dsp::as_floats(subcarriers), -1, 2 * count, errors);
        const float variance =
            dsp::bounded(dsp::energy_of(d_errors.data(), count) / count, 1e-7F, 1) /
            (2 * d_geometry.layer_geometry(0).subcarrier_gain());
        d_measured = std::min(d_measured, memory_subcarriers) + count;
        d_noise.variance += (variance - d_noise.variance) * count / d_measured;
    }

    Geometry d_geometry;
    dsp::LayerMaps d_maps;
    std::atomic<dsp::Combiner> d_combiner;
    dsp::SymbolReceiver d_receiver;
    dsp::Noise d_noise{{1, false}, {}};
    int d_measured = 0;
    std::vector<Complex> d_errors;
};

Geometry layered(const std::string& scheme, int fft_len, int cp_len,
                 std::optional<int> layers)
{
    const Geometry geometry(scheme, fft_len, cp_len, layers);
    dsp::require(geometry.is_layered(), "scheme ", scheme,
                 " has no layers: it has blocks of its own");
    return geometry;
}

} // namespace

layered_modulator::sptr layered_modulator::make(int fft_len, int cp_len,
                                                const std::string& scheme,
                                                std::optional<int> layers)
{
    return make_block<Modulator<layered_modulator>>(
        layered(scheme, fft_len, cp_len, layers));
}

layered_demodulator::sptr layered_demodulator::make(int fft_len, int cp_len,
                                                    const std::string& scheme,
                                                    std::optional<int> layers,
                                                    const std::string& modulation,
                                                    const std::string& combiner)
{
    return make_block<LayeredDemodulator>(layered(scheme, fft_len, cp_len, layers),
                                          dsp::modulations.parse(modulation), combiner);
}

hermitian_modulator::sptr hermitian_modulator::make(int fft_len)
{
    const Geometry geometry("flip", fft_len, 0);
    return per_symbol<hermitian_modulator, Complex, float>(
        geometry.subcarriers(), geometry.values(),
        [ofdm = geometry.transform()](auto* in, auto* out) { ofdm->to_values(in, out); });
}

hermitian_demodulator::sptr hermitian_demodulator::make(int fft_len)
{
    // A bipolar symbol is a DCO symbol with neither bias nor prefix.
    return demodulator<hermitian_demodulator>(Geometry("dco", fft_len, 0));
}

flip_framer::sptr flip_framer::make(int fft_len, int cp_len)
{
    const Geometry geometry("flip", fft_len, cp_len);
    return per_symbol<flip_framer, float, float>(
        geometry.values(), geometry.symbol_len(),
        [geometry](auto* in, auto* out) { geometry.frame(in, 0, out); });
}

subframe_recombiner::sptr subframe_recombiner::make(int fft_len, int cp_len)
{
    const Geometry geometry("flip", fft_len, cp_len);
    return per_symbol<subframe_recombiner, float, float>(
        geometry.symbol_len(), geometry.values(),
        [geometry](auto* in, auto* out) { geometry.recombine(in, out); });
}

aco_modulator::sptr aco_modulator::make(int fft_len, int cp_len)
{
    return make_block<Modulator<aco_modulator>>(Geometry("aco", fft_len, cp_len));
}

aco_demodulator::sptr aco_demodulator::make(int fft_len, int cp_len)
{
    return demodulator<aco_demodulator>(Geometry("aco", fft_len, cp_len));
}

dco_modulator::sptr dco_modulator::make(int fft_len, int cp_len, double bias_db)
{
    return make_block<DcoModulator>(Geometry("dco", fft_len, cp_len),
                                    dsp::bias_from_db(bias_db));
}

dco_demodulator::sptr dco_demodulator::make(int fft_len, int cp_len, double bias_db)
{
    dsp::bias_from_db(bias_db); // checks the range
    return demodulator<dco_demodulator>(Geometry("dco", fft_len, cp_len));
}

} // namespace gr::unipolar
