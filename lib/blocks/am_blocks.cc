// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks between chips and radio samples. Both look ahead instead of delaying, so
// that symbols and tags stay where they were.
#include <gnuradio/unipolar/am_modulator.h>
#include <gnuradio/unipolar/envelope_detector.h>

#include "base/vector.h"
#include "blocks/buffered_block.h"
#include "dsp/detectors.h"
#include "dsp/interpolator.h"
#include "dsp/pulse.h"
#include "modem/plan/headroom.h"

#include <cfloat>

namespace gr::unipolar {
namespace {

using dsp::Complex;
using dsp::pulse_reach;

double checked_gain(const char* name, double gain)
{
    return dsp::in_range(name, gain, 0, 1e9);
}

class AmModulator : public BufferedBlock<am_modulator, float, Complex>
{
public:
    AmModulator(int sps, double level, dsp::Pulse pulse, double carrier,
                double predistort)
        : BufferedBlock(Finish::after_each_burst),
          d_shaper(predistort > 1 ? dsp::Pulse::positive : pulse, sps), d_sps(sps),
          d_level(checked_gain("level", level)),
          d_carrier(dsp::in_range("carrier", carrier, -0.5, 0.5)),
          d_predistort(dsp::in_range("predistort", predistort, 1, dsp::max_exponent))
    {
    }

    void set_level(double level) override { d_level = checked_gain("level", level); }

private:
    void on_tag(const tag_t& tag) override
    {
        const int phase = ends_burst(tag) ? d_sps - 1 : 0;
        tag_output(tag, (d_chips.size() - pulse_reach) * d_sps + phase);
    }

    void push(const float* chips, int count) override
    {
        d_chips.insert(d_chips.end(), chips, chips + count);
        const int ready = static_cast<int>(d_chips.size()) - 2 * pulse_reach;
        if (ready <= 0)
            return;
        const double level = d_level;
        Complex* out = extend(ready * d_sps);
        d_shaper.shape(&d_chips[pulse_reach], ready, level, FLT_MAX, out);
        if (d_predistort > 1)
            dsp::predistort(dsp::as_floats(out), 2 * ready * d_sps,
                            modem::plain_headroom * level, d_predistort);
        if (d_carrier != 0)
            d_cycles = dsp::mix(out, ready * d_sps, d_cycles, d_carrier);
        d_chips.erase(d_chips.begin(), d_chips.begin() + ready);
    }

    void finish() override
    {
        const float silence[pulse_reach] = {};
        push(silence, pulse_reach);
        forget();
    }

    void forget() override { d_chips.assign(pulse_reach, 0); }

    dsp::PulseShaper d_shaper;
    int d_sps;
    std::atomic<double> d_level;
    double d_carrier, d_predistort, d_cycles = 0;
    std::vector<float> d_chips;
};

class EnvelopeDetector : public BufferedBlock<envelope_detector, Complex, float>
{
public:
    EnvelopeDetector(int sps, double gain)
        : d_sampler(sps), d_sps(sps), d_reach(sps > 1 ? d_sampler.reach() : 0),
          d_gain(checked_gain("gain", gain))
    {
    }

    void set_gain(double gain) override { d_gain = checked_gain("gain", gain); }

private:
    void on_tag(const tag_t& tag) override
    {
        tag_output(tag, (d_samples.size() - d_reach) / d_sps);
    }

    void push(const Complex* samples, int count) override
    {
        d_samples.insert(d_samples.end(), samples, samples + count);
        const int ready = (static_cast<int>(d_samples.size()) - 2 * d_reach) / d_sps;
        if (ready <= 0)
            return;
        d_chips.resize(std::max<std::size_t>(d_chips.size(), ready));
        d_sampler.sample(d_samples.data(), d_reach, d_sps, ready, d_chips.data(), {});
        float* out = extend(ready);
        dsp::envelope(d_chips.data(), ready, out);
        dsp::affine(out, ready, d_gain, 0, out);
        d_samples.erase(d_samples.begin(), d_samples.begin() + ready * d_sps);
    }

    void finish() override
    {
        const std::vector<Complex> silence(d_reach + d_sps - 1);
        push(silence.data(), silence.size());
        forget();
    }

    void forget() override { d_samples.assign(d_reach, 0); }

    dsp::ChipSampler d_sampler;
    int d_sps, d_reach;
    std::atomic<double> d_gain;
    std::vector<Complex> d_samples, d_chips;
};

} // namespace

am_modulator::sptr am_modulator::make(int sps, double level, const std::string& pulse,
                                      double carrier, double predistort)
{
    return make_block<AmModulator>("am_modulator", sps, level, dsp::pulses.parse(pulse),
                                   carrier, predistort);
}

envelope_detector::sptr envelope_detector::make(int sps, double gain)
{
    return make_block<EnvelopeDetector>("envelope_detector", sps, gain);
}

} // namespace gr::unipolar
