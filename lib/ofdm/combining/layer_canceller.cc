// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/layer_canceller.h"

#include "base/vector.h"

namespace gr::unipolar::dsp {
namespace {

/// With more common noise than this, over sigma_z^2, the combiner has nothing to gain.
constexpr float max_common_noise = 4;

} // namespace

LayerCanceller::Stage::Stage(const Geometry& geometry, int index)
    : places(geometry, index), bin_step(geometry.layer(index).bin_step),
      transform(places.geometry().transform()),
      plain(std::make_unique<Demodulator>(places.geometry())),
      iterative(std::make_unique<Demodulator>(places.geometry()))
{
}

LayerCanceller::LayerCanceller(const Geometry& geometry)
    : d_geometry(geometry), d_rest(geometry.symbol_len()), d_own(d_rest),
      d_values(geometry.fft_len), d_variances(geometry.fft_len), d_means(geometry.fft_len)
{
    for (int k = 0; k < geometry.layers; ++k)
        d_stages.emplace_back(geometry, k);
}

void LayerCanceller::start(int symbols)
{
    d_symbols = symbols;
    d_noises.resize(symbols);
    d_heard.resize(symbols * d_geometry.symbol_len());
    d_believed.assign(d_heard.size(), 0);
    for (Stage& stage : d_stages) {
        stage.chips.assign(symbols * stage.places.chips(), 0);
        stage.variances.assign(symbols, 1);
    }
}

/// Leaves the received chips in d_rest, less what the transmitter's limit and an envelope
/// detector would have made of the believed ones, and less each block's mean.
void LayerCanceller::subtract_distorted(int symbol)
{
    const Noise& noise = d_noises[symbol];
    const float limit = noise.limits.upper,
                lift = noise.rician ? lift_ratio * noise.variance : 0;
    const int length = d_geometry.symbol_len();
    const float *heard = chips(symbol), *believed = &d_believed[symbol * length];
    float* rest = d_rest.data();
    vectorised([=] {
#pragma omp simd
        for (int k = 0; k < length; ++k) {
            const float sent = believed[k] < limit ? believed[k] : limit;
            rest[k] = heard[k] - std::sqrt(sent * sent + lift);
        }
    });
    for (int start = d_geometry.cp_len; start < length; start += d_geometry.block_len())
        affine(rest + start, d_geometry.fft_len, 1,
               -mean(rest + start, d_geometry.fft_len), rest + start);
}

/// Leaves the layer's own chips in d_own, as they would be without the other layers.
void LayerCanceller::isolate(int layer, int symbol, bool allows_for_distortion)
{
    const Stage& stage = d_stages[layer];
    const int length = d_geometry.symbol_len(), own_length = stage.places.chips();
    if (allows_for_distortion)
        subtract_distorted(symbol);
    else
        weighted_sum(chips(symbol), 1, &d_believed[symbol * length], -1, length,
                     d_rest.data());
    std::copy_n(&stage.chips[symbol * own_length], own_length, d_own.data());
    stage.places.fold(d_rest.data(), d_own.data());
}

/// Leaves the noise on d_own in d_noise. Returns false if it is as in the symbol before.
bool LayerCanceller::update_noise(int layer, int symbol)
{
    const Noise& heard = d_noises[symbol];
    float variance = heard.variance, common = 0;
    for (int j = 0; j < layer; ++j)
        variance += d_stages[j].variances[symbol] / 2;
    for (int j = layer + 1; j < d_geometry.layers; ++j)
        common += d_stages[j].variances[symbol] / (2 << (j - layer));
    if (symbol > 0 && variance == d_noise.variance && common == d_noise.common_variance)
        return false;

    d_noise.variance = variance;
    d_noise.common_variance = common;
    const Stage& stage = d_stages[layer];
    d_noise.colour.resize(heard.colour.empty() ? 0
                                               : stage.places.geometry().fft_len / 2 + 1);
    for (std::size_t bin = 0; bin < d_noise.colour.size(); ++bin)
        d_noise.colour[bin] =
            1 + (heard.colour[bin * stage.bin_step] - 1) * heard.variance / variance;
    return true;
}

void LayerCanceller::estimate(int layer, const CarrierMap* map, const float* priors,
                              int rounds, Complex* carriers, float* noise)
{
    Stage& stage = d_stages[layer];
    const Geometry& own = stage.places.geometry();
    for (int symbol = 0; symbol < d_symbols; ++symbol) {
        isolate(layer, symbol, rounds > 0);
        const bool has_changed = update_noise(layer, symbol);
        const bool can_gain =
            rounds > 0 && d_noise.common_variance < max_common_noise * d_noise.variance;
        if (has_changed)
            stage.plain->configure(Combiner::plain, d_noise);
        if (has_changed && can_gain)
            stage.iterative->configure(Combiner::mmse, d_noise, map);

        for (int s = 0; s < stage.places.symbols(); ++s) {
            const float* own_chips = &d_own[s * own.symbol_len()];
            stage.plain->start(own_chips, carriers, noise);
            for (int round = 0; can_gain && round < rounds; ++round)
                if (stage.iterative->iterate(own_chips, priors, carriers, noise) !=
                    Demodulator::Round::improved)
                    break;
            carriers += own.carriers();
            noise += own.carriers();
            priors += priors ? map->soft_len() : 0;
        }
    }
}

/// The new belief is in d_own.
void LayerCanceller::replace_belief(int layer, int symbol, float variance)
{
    Stage& stage = d_stages[layer];
    const int length = stage.places.chips();
    float* belief = &stage.chips[symbol * length];
    weighted_sum(d_own.data(), 1, belief, -1, length, belief);
    stage.places.add(belief, 1, &d_believed[symbol * d_geometry.symbol_len()]);
    std::copy_n(d_own.data(), length, belief);
    stage.variances[symbol] = variance;
}

void LayerCanceller::believe(int layer, const Complex* carriers)
{
    Stage& stage = d_stages[layer];
    const Geometry& own = stage.places.geometry();
    for (int symbol = 0; symbol < d_symbols; ++symbol) {
        for (int s = 0; s < stage.places.symbols(); ++s, carriers += own.carriers()) {
            stage.transform->to_values(carriers, d_values.data());
            own.frame(d_values.data(), 0, &d_own[s * own.symbol_len()]);
        }
        replace_belief(layer, symbol, 0);
    }
}

void LayerCanceller::believe(int layer, const CarrierMap& map, const Complex* carriers,
                             const float* noise, const float* priors)
{
    Stage& stage = d_stages[layer];
    const Geometry& own = stage.places.geometry();
    const int count = own.values();
    for (int symbol = 0; symbol < d_symbols; ++symbol) {
        float total = 0;
        for (int s = 0; s < stage.places.symbols(); ++s) {
            map.soften(carriers, noise, priors, d_means.data(), d_variances.data());
            stage.transform->to_values(d_means.data(), d_values.data());
            const float variance =
                mean(d_variances.data(), own.carriers()) / own.carrier_gain();
            // For x ~ N(m, v), E|x| is close to sqrt(m^2 + 2 v / pi).
            const float* x = d_values.data();
            const float spread = 2 / M_PI * variance;
            float* first = &d_own[s * own.symbol_len()];
            vectorised([=] {
#pragma omp simd
                for (int k = 0; k < count; ++k) {
                    const float size = std::sqrt(x[k] * x[k] + spread);
                    first[k] = (size + x[k]) / 2;
                    first[count + k] = (size - x[k]) / 2;
                }
            });
            total += variance;
            carriers += own.carriers();
            noise += own.carriers();
            priors += priors ? map.soft_len() : 0;
        }
        replace_belief(layer, symbol, total / stage.places.symbols());
    }
}

} // namespace gr::unipolar::dsp
