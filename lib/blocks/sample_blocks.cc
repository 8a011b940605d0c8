// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks that make, condition or detect a radio's samples. None of them delays.
#include <gnuradio/unipolar/am_modulator.h>
#include <gnuradio/unipolar/diversity_combiner.h>
#include <gnuradio/unipolar/envelope_detector.h>
#include <gnuradio/unipolar/interference_filter.h>
#include <gnuradio/unipolar/peak_limiter.h>

#include "base/vector.h"
#include "blocks/buffered_block.h"
#include "dsp/branch_combiner.h"
#include "dsp/detectors.h"
#include "dsp/interference_filter.h"
#include "dsp/peak_limiter.h"
#include "dsp/pulse.h"
#include "modem/plan/headroom.h"

#include <cfloat>

namespace gr::unipolar {
namespace {

constexpr double max_gain = 1e9;

class AmModulator : public WindowBlock<am_modulator, float, Complex>
{
public:
    AmModulator(int sps, double level, dsp::Pulse pulse, double carrier,
                double predistort)
        : WindowBlock(Finish::after_each_burst, sps),
          d_shaper(predistort > 1 ? dsp::Pulse::positive : pulse, sps),
          d_carrier(dsp::in_range("carrier", carrier, -0.5, 0.5)),
          d_predistort(dsp::in_range("predistort", predistort, 1, dsp::max_exponent))
    {
        d_behind = d_ahead = dsp::pulse_reach;
        AmModulator::set_level(level);
    }

    void set_level(double level) override
    {
        d_level = dsp::in_range("level", level, 0, max_gain);
    }

private:
    void filter(float* window, int chips, Complex* out) override
    {
        const double level = d_level;
        const int samples = chips * d_interpolation;
        d_shaper.shape(window + d_behind, chips, level, FLT_MAX, out);
        if (d_predistort > 1)
            dsp::predistort(dsp::as_floats(out), 2 * samples,
                            modem::plain_headroom * level, d_predistort);
        if (d_carrier != 0)
            d_cycles = dsp::mix(out, samples, d_cycles, d_carrier);
    }

    dsp::PulseShaper d_shaper;
    std::atomic<double> d_level;
    double d_carrier, d_predistort, d_cycles = 0;
};

class EnvelopeDetector : public WindowBlock<envelope_detector, Complex, float>
{
public:
    EnvelopeDetector(int sps, double gain)
        : WindowBlock(Finish::at_end_of_stream, 1, sps), d_sampler(sps)
    {
        d_behind = d_ahead = sps > 1 ? d_sampler.reach() : 0;
        EnvelopeDetector::set_gain(gain);
    }

    void set_gain(double gain) override
    {
        d_gain = dsp::in_range("gain", gain, 0, max_gain);
    }

private:
    void filter(Complex* window, int chips, float* out) override
    {
        d_chips.resize(std::max<std::size_t>(d_chips.size(), chips));
        d_sampler.sample(window, d_behind, d_decimation, chips, d_chips.data(), {});
        dsp::envelope(d_chips.data(), chips, out);
        dsp::affine(out, chips, d_gain, 0, out);
    }

    dsp::ChipSampler d_sampler;
    std::atomic<double> d_gain;
    std::vector<Complex> d_chips;
};

class PeakLimiter : public WindowBlock<peak_limiter, Complex, Complex>
{
public:
    PeakLimiter(double peak, int sps)
        : WindowBlock(Finish::after_each_burst), d_limiter(sps)
    {
        d_behind = d_ahead = d_limiter.delay();
        PeakLimiter::set_peak(peak);
    }

    void set_peak(double peak) override
    {
        d_peak = dsp::in_range("peak", peak, 1e-9, 1e9);
    }

private:
    /// The limiter works in place, and takes each sample as the sample enters the window.
    void filter(Complex* window, int count, Complex* out) override
    {
        const int taken = std::exchange(d_has_begun, true) ? d_ahead : 0;
        d_limiter.advance(window + d_behind + taken, count + d_ahead - taken, d_peak);
        std::copy_n(window + d_behind, count, out);
    }

    void forget() override
    {
        WindowBlock::forget();
        d_has_begun = false;
    }

    dsp::PeakLimiter d_limiter;
    std::atomic<float> d_peak;
    bool d_has_begun = false;
};

class InterferenceFilter : public BufferedBlock<interference_filter, Complex, Complex>
{
public:
    InterferenceFilter(int sps, bool enabled)
        : BufferedBlock(Finish::after_each_burst), d_filter(sps, false),
          d_enabled(enabled)
    {
    }

    void set_enabled(bool enabled) override { d_enabled = enabled; }

private:
    /// The carrier is found afresh for each piece of this many hops.
    static constexpr int piece_hops = 8;

    void push(const Complex* samples, int count) override
    {
        for (int run = 0; count > 0; samples += run, count -= run) {
            run = std::min(count, d_piece + d_context - d_held);
            d_samples.insert(d_samples.end(), samples, samples + run);
            if ((d_held += run) == d_piece + d_context)
                emit(d_piece);
        }
    }

    /// The filter always sees a whole piece with its context, even at a burst's end,
    /// since it needs that many samples to find the carrier.
    void emit(int count)
    {
        d_samples.erase(d_samples.begin(), d_samples.end() - d_piece - 2 * d_context);
        const bool enabled = d_enabled && count > 0;
        if (enabled)
            d_filter.clean(d_samples.data(), d_samples.size(),
                           d_filter.steady_carrier(d_samples.data(), d_samples.size()));
        const Complex* window = (enabled ? d_filter.cleaned() : d_samples).data();
        std::copy_n(window + d_samples.size() - d_held, count, extend(count));
        d_held -= count;
    }

    void finish() override { emit(d_held); }

    void forget() override
    {
        d_samples.assign(d_piece + 2 * d_context, 0);
        d_held = 0;
    }

    dsp::InterferenceFilter d_filter;
    const int d_piece = piece_hops * d_filter.hop_len(),
              d_context = d_filter.context_hops * d_filter.hop_len();
    std::atomic<bool> d_enabled;
    /// The latest samples, of which the last d_held have not come out yet.
    std::vector<Complex> d_samples;
    int d_held = 0;
};

/// Both branches of a radio have the same tags, so only the first branch's go on.
class DiversityCombiner : public BufferedBlock<diversity_combiner, Complex, Complex, 2>
{
public:
    explicit DiversityCombiner(int sps)
        : BufferedBlock(Finish::after_each_burst), d_sps(sps),
          d_combiner(std::in_place, sps)
    {
    }

    std::array<float, 2> levels_dbfs() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return in_decibels(d_combiner->powers());
    }
    std::array<float, 2> loudest_dbfs() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return in_decibels(d_combiner->take_loudest());
    }

private:
    static std::array<float, 2> in_decibels(dsp::BranchCombiner::Powers powers)
    {
        return {10 * std::log10(powers[0] + 1e-20F), 10 * std::log10(powers[1] + 1e-20F)};
    }

    void push(const Complex* first, int count) override
    {
        d_combiner->push(first, beside(first, 1), count, d_ready);
    }
    void finish() override { d_combiner->flush(d_ready); }
    void forget() override { d_combiner.emplace(d_sps); }

    int d_sps;
    std::optional<dsp::BranchCombiner> d_combiner;
};

} // namespace

am_modulator::sptr am_modulator::make(int sps, double level, const std::string& pulse,
                                      double carrier, double predistort)
{
    return make_block<AmModulator>(sps, level, dsp::pulses.parse(pulse), carrier,
                                   predistort);
}

envelope_detector::sptr envelope_detector::make(int sps, double gain)
{
    return make_block<EnvelopeDetector>(sps, gain);
}

peak_limiter::sptr peak_limiter::make(double peak, int sps)
{
    return make_block<PeakLimiter>(peak, sps);
}

interference_filter::sptr interference_filter::make(int sps, bool enabled)
{
    return make_block<InterferenceFilter>(sps, enabled);
}

diversity_combiner::sptr diversity_combiner::make(int sps)
{
    return make_block<DiversityCombiner>(sps);
}

} // namespace gr::unipolar
