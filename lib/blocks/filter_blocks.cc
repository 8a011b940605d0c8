// SPDX-License-Identifier: GPL-3.0-or-later
// The 1:1 noise filters, which go between the detector and the recombiner.
#include <gnuradio/unipolar/iterative_combiner.h>
#include <gnuradio/unipolar/mmse_combiner.h>
#include <gnuradio/unipolar/negative_clipper.h>
#include <gnuradio/unipolar/threshold_detector.h>

#include "blocks/chain_tags.h"
#include "ofdm/combining/noise_filters.h"
#include "ofdm/modulator.h"

namespace gr::unipolar {
namespace {

class NegativeClipper : public BufferedBlock<negative_clipper, float, float>
{
public:
    explicit NegativeClipper(bool enabled) : d_enabled(enabled) {}

    void set_enabled(bool enabled) override { d_enabled = enabled; }

private:
    void push(const float* chips, int count) override
    {
        if (d_enabled)
            dsp::clip_negative(chips, count, extend(count));
        else
            std::copy_n(chips, count, extend(count));
    }

    std::atomic<bool> d_enabled;
};

class ThresholdDetector : public SymbolBlock<threshold_detector, float, float>
{
public:
    ThresholdDetector(const dsp::Geometry& geometry, std::optional<double> threshold,
                      bool enabled)
        : SymbolBlock(geometry.symbol_len(), geometry.symbol_len()), d_geometry(geometry),
          d_levels(geometry), d_enabled(enabled)
    {
        ThresholdDetector::set_threshold(threshold);
    }

    void set_threshold(std::optional<double> threshold) override
    {
        dsp::require(threshold.value_or(0) >= 0,
                     "threshold must be 0 or more, or None for automatic, not ",
                     threshold.value_or(0));
        const gr::thread::scoped_lock lock(d_setlock);
        d_automatic = !threshold;
        d_threshold = threshold.value_or(0);
    }

    void set_enabled(bool enabled) override { d_enabled = enabled; }
    double threshold() const override { return d_threshold; }

private:
    void transform(const float* in, float* out) override
    {
        if (d_automatic) {
            d_levels.update(in);
            d_threshold.store(d_levels.threshold(), std::memory_order_relaxed);
        }
        dsp::zero_losers(d_geometry, in, d_enabled ? d_threshold.load() : INFINITY, out);
    }

    dsp::Geometry d_geometry;
    dsp::LevelEstimator d_levels;
    std::atomic<bool> d_enabled;
    bool d_automatic = true;
    std::atomic<double> d_threshold{0};
};

/// Demodulates with a combiner, and frames the result again, so that the block can stand
/// wherever the threshold detector can.
template <typename Interface>
class Combiner : public SymbolBlock<Interface, float, float>
{
public:
    explicit Combiner(const dsp::Geometry& geometry)
        : SymbolBlock<Interface, float, float>(geometry.symbol_len(),
                                               geometry.symbol_len()),
          d_geometry(geometry), d_levels(geometry), d_demodulator(geometry),
          d_modulator(geometry), d_subcarriers(geometry.subcarriers())
    {
    }

protected:
    /// With a map the combiner is the iterative one, and with none the MMSE combiner.
    std::optional<dsp::SubcarrierMap> d_map;
    dsp::Geometry d_geometry;

private:
    void transform(const float* in, float* out) override
    {
        for (const tag_t& tag : this->d_tags)
            if (tag.key == noise_key())
                d_tagged_noise = noise_from(tag.value, d_geometry);
        if (!d_tagged_noise)
            d_levels.update(in);
        const dsp::Noise measured{{d_levels.noise_variance(), d_levels.rician()}, {}};
        d_demodulator.configure(d_map ? dsp::Combiner::iterative : dsp::Combiner::mmse,
                                d_tagged_noise ? *d_tagged_noise : measured,
                                d_map ? &*d_map : nullptr);
        d_demodulator.demodulate(in, d_subcarriers.data());
        d_modulator.modulate(d_subcarriers.data(), 0, out);
    }

    dsp::LevelEstimator d_levels;
    std::optional<dsp::Noise> d_tagged_noise;
    dsp::Demodulator d_demodulator;
    dsp::Modulator d_modulator;
    std::vector<Complex> d_subcarriers;
};

struct IterativeCombiner : Combiner<iterative_combiner> {
    using Combiner::Combiner;
    void set_modulation(const std::string& modulation) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_map = dsp::SubcarrierMap(dsp::modulations.parse(modulation),
                                   d_geometry.subcarriers());
    }
};

} // namespace

negative_clipper::sptr negative_clipper::make(bool enabled)
{
    return make_block<NegativeClipper>(enabled);
}

threshold_detector::sptr threshold_detector::make(int fft_len, int cp_len,
                                                  std::optional<double> threshold,
                                                  const std::string& scheme, bool enabled)
{
    return make_block<ThresholdDetector>(dsp::Geometry::paired(scheme, fft_len, cp_len),
                                         threshold, enabled);
}

mmse_combiner::sptr mmse_combiner::make(int fft_len, int cp_len,
                                        const std::string& scheme)
{
    return make_block<Combiner<mmse_combiner>>(
        dsp::Geometry::paired(scheme, fft_len, cp_len));
}

iterative_combiner::sptr iterative_combiner::make(int fft_len, int cp_len,
                                                  const std::string& modulation,
                                                  const std::string& scheme)
{
    const sptr block =
        make_block<IterativeCombiner>(dsp::Geometry::paired(scheme, fft_len, cp_len));
    block->set_modulation(modulation);
    return block;
}

} // namespace gr::unipolar
