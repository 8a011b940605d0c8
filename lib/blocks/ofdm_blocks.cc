// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks between carriers, bipolar values and chips.
#include <gnuradio/unipolar/aco_demodulator.h>
#include <gnuradio/unipolar/aco_modulator.h>
#include <gnuradio/unipolar/dco_demodulator.h>
#include <gnuradio/unipolar/dco_modulator.h>
#include <gnuradio/unipolar/flip_framer.h>
#include <gnuradio/unipolar/hermitian_demodulator.h>
#include <gnuradio/unipolar/hermitian_modulator.h>
#include <gnuradio/unipolar/subframe_recombiner.h>

#include "blocks/symbol_block.h"
#include "dsp/demodulator.h"
#include "dsp/modulator.h"

namespace gr::unipolar {
namespace {

using dsp::Complex;
using dsp::Geometry;

class HermitianModulator : public SymbolBlock<hermitian_modulator, Complex, float>
{
public:
    explicit HermitianModulator(const Geometry& geometry)
        : SymbolBlock("hermitian_modulator", geometry.carriers(), geometry.values()),
          d_transform(geometry.scheme->transform(geometry.fft_len))
    {
    }

private:
    void transform(const Complex* in, float* out) override
    {
        d_transform->to_values(in, out);
    }
    std::unique_ptr<dsp::Transform> d_transform;
};

class FlipFramer : public SymbolBlock<flip_framer, float, float>
{
public:
    explicit FlipFramer(const Geometry& geometry)
        : SymbolBlock("flip_framer", geometry.values(), geometry.symbol_len()),
          d_geometry(geometry)
    {
    }

private:
    void transform(const float* in, float* out) override { d_geometry.frame(in, 0, out); }
    Geometry d_geometry;
};

class SubframeRecombiner : public SymbolBlock<subframe_recombiner, float, float>
{
public:
    explicit SubframeRecombiner(const Geometry& geometry)
        : SymbolBlock("subframe_recombiner", geometry.symbol_len(), geometry.values()),
          d_geometry(geometry)
    {
    }

private:
    void transform(const float* in, float* out) override
    {
        d_geometry.recombine(in, out);
    }
    Geometry d_geometry;
};

template <typename Interface>
class Modulator : public SymbolBlock<Interface, Complex, float>
{
public:
    Modulator(const char* name, const Geometry& geometry)
        : SymbolBlock<Interface, Complex, float>(name, geometry.carriers(),
                                                 geometry.symbol_len()),
          d_modulator(geometry)
    {
    }

protected:
    float d_bias = 0;

private:
    void transform(const Complex* in, float* out) override
    {
        d_modulator.modulate(in, d_bias, out);
    }
    dsp::Modulator d_modulator;
};

class DcoModulator : public Modulator<dco_modulator>
{
public:
    DcoModulator(const Geometry& geometry, double bias_db)
        : Modulator("dco_modulator", geometry)
    {
        d_bias = dsp::bias_from_db(bias_db);
    }

    void set_bias_db(double bias_db) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_bias = dsp::bias_from_db(bias_db);
    }
};

template <typename Interface>
class Demodulator : public SymbolBlock<Interface, float, Complex>
{
public:
    Demodulator(const char* name, const Geometry& geometry)
        : SymbolBlock<Interface, float, Complex>(name, geometry.symbol_len(),
                                                 geometry.carriers()),
          d_demodulator(geometry)
    {
    }

private:
    void transform(const float* in, Complex* out) override
    {
        d_demodulator.demodulate(in, out);
    }
    dsp::Demodulator d_demodulator;
};

} // namespace

hermitian_modulator::sptr hermitian_modulator::make(int fft_len)
{
    return gnuradio::make_block_sptr<HermitianModulator>(Geometry("flip", fft_len, 0));
}

hermitian_demodulator::sptr hermitian_demodulator::make(int fft_len)
{
    // A bipolar symbol is a DCO symbol with neither bias nor prefix.
    return gnuradio::make_block_sptr<Demodulator<hermitian_demodulator>>(
        "hermitian_demodulator", Geometry("dco", fft_len, 0));
}

flip_framer::sptr flip_framer::make(int fft_len, int cp_len)
{
    return gnuradio::make_block_sptr<FlipFramer>(Geometry("flip", fft_len, cp_len));
}

subframe_recombiner::sptr subframe_recombiner::make(int fft_len, int cp_len)
{
    return gnuradio::make_block_sptr<SubframeRecombiner>(
        Geometry("flip", fft_len, cp_len));
}

aco_modulator::sptr aco_modulator::make(int fft_len, int cp_len)
{
    return gnuradio::make_block_sptr<Modulator<aco_modulator>>(
        "aco_modulator", Geometry("aco", fft_len, cp_len));
}

aco_demodulator::sptr aco_demodulator::make(int fft_len, int cp_len)
{
    return gnuradio::make_block_sptr<Demodulator<aco_demodulator>>(
        "aco_demodulator", Geometry("aco", fft_len, cp_len));
}

dco_modulator::sptr dco_modulator::make(int fft_len, int cp_len, double bias_db)
{
    return gnuradio::make_block_sptr<DcoModulator>(Geometry("dco", fft_len, cp_len),
                                                   bias_db);
}

dco_demodulator::sptr dco_demodulator::make(int fft_len, int cp_len, double bias_db)
{
    dsp::bias_from_db(bias_db);
    return gnuradio::make_block_sptr<Demodulator<dco_demodulator>>(
        "dco_demodulator", Geometry("dco", fft_len, cp_len));
}

} // namespace gr::unipolar
