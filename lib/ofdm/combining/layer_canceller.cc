// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/combining/layer_canceller.h"

#include "base/vector.h"

namespace gr::unipolar::dsp {
namespace {

/// With more common noise than this, over sigma_z^2, the combiner has nothing to gain.
constexpr float max_common_noise = 4;

} // namespace

LayerCanceller::Stage::Stage(const Geometry& geometry, int index)
    : places(geometry.is_layered() ? std::optional(LayerPlaces(geometry, index))
                                   : std::nullopt),
      own(places ? places->geometry() : geometry), symbols(geometry.layer(index).symbols),
      bin_step(geometry.layer(index).bin_step), transform(own.transform()), first(own),
      iterative(own)
{
}

LayerCanceller::LayerCanceller(const Geometry& geometry)
    : d_geometry(geometry), d_rest(geometry.symbol_len()), d_own(d_rest),
      d_values(geometry.fft_len), d_variances(geometry.fft_len), d_means(geometry.fft_len)
{
    for (int k = 0; k < geometry.layers; ++k)
        d_stages.emplace_back(geometry, k);
}

void LayerCanceller::start(int symbols, bool noise_varies)
{
    d_symbols = symbols;
    d_noises.resize(noise_varies ? symbols : 1);
    d_heard.resize(symbols * d_geometry.symbol_len());
    if (!d_geometry.is_layered())
        return;
    d_believed.assign(d_heard.size(), 0);
    for (Stage& stage : d_stages) {
        stage.chips.assign(symbols * stage.places->chips(), 0);
        stage.variances.assign(symbols, 1);
    }
}

/// Leaves the received chips in d_rest, less what the transmitter's limit and an envelope
/// detector would have made of the believed ones, and less each block's mean.
void LayerCanceller::subtract_distorted(int symbol)
{
    const Noise& noise = this->noise(symbol);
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

LayerCanceller::Isolated LayerCanceller::isolate(int layer, int symbol,
                                                 bool allows_for_distortion)
{
    const Stage& stage = d_stages[layer];
    if (!stage.places)
        return {chips(symbol), noise(symbol)};
    const int length = d_geometry.symbol_len(), own_length = stage.places->chips();
    if (allows_for_distortion)
        subtract_distorted(symbol);
    else
        weighted_sum(chips(symbol), 1, &d_believed[symbol * length], -1, length,
                     d_rest.data());
    std::copy_n(&stage.chips[symbol * own_length], own_length, d_own.data());
    stage.places->fold(d_rest.data(), d_own.data());
    update_noise(layer, symbol);
    return {d_own.data(), d_noise};
}

/// Leaves the noise on d_own in d_noise.
void LayerCanceller::update_noise(int layer, int symbol)
{
    const Noise& heard = noise(symbol);
    float variance = heard.variance, common = 0;
    for (int j = 0; j < layer; ++j)
        variance += d_stages[j].variances[symbol] / 2;
    for (int j = layer + 1; j < d_geometry.layers; ++j)
        common += d_stages[j].variances[symbol] / (2 << (j - layer));
    d_noise.variance = variance;
    d_noise.common_variance = common;
    const Stage& stage = d_stages[layer];
    d_noise.colour.resize(heard.colour.empty() ? 0 : stage.own.fft_len / 2 + 1);
    for (std::size_t bin = 0; bin < d_noise.colour.size(); ++bin)
        d_noise.colour[bin] =
            1 + (heard.colour[bin * stage.bin_step] - 1) * heard.variance / variance;
}

void LayerCanceller::estimate(int layer, Combiner combiner, const SubcarrierMap* map,
                              Subcarriers& out)
{
    Stage& stage = d_stages[layer];
    const int count = stage.own.subcarriers();
    const bool shares_noise = !stage.places && !map && d_noises.size() == 1;
    out.points.resize(d_symbols * stage.symbols * count);
    out.noise.resize(shares_noise ? count : out.points.size());
    for (int symbol = 0, first = 0; symbol < d_symbols; ++symbol) {
        const auto [chips, noise] = isolate(layer, symbol, false);
        stage.first.configure(stage.places ? Combiner::plain : combiner, noise, map);
        for (int s = 0; s < stage.symbols; ++s, first += count)
            stage.first.demodulate(
                chips + s * stage.own.symbol_len(), &out.points[first],
                first < static_cast<int>(out.noise.size()) ? &out.noise[first] : nullptr);
    }
}

void LayerCanceller::estimate_again(int layer, const SubcarrierMap& map,
                                    const float* priors, int rounds, Subcarriers& out)
{
    Stage& stage = d_stages[layer];
    for (int symbol = 0, index = 0; symbol < d_symbols; ++symbol) {
        const auto [chips, noise] = isolate(layer, symbol, true);
        const bool can_gain = noise.common_variance <= max_common_noise * noise.variance;
        if (stage.places)
            stage.first.configure(Combiner::plain, noise);
        stage.iterative.configure(Combiner::mmse, noise, &map);
        for (int s = 0; s < stage.symbols; ++s, ++index) {
            const float* own_chips = chips + s * stage.own.symbol_len();
            Complex* points = &out.points[index * map.subcarriers()];
            float* variances = &out.noise[index * map.subcarriers()];
            // The other layers' beliefs have changed, and with them this layer's chips.
            if (stage.places)
                stage.first.demodulate(own_chips, points, variances);
            const float* own_priors = priors ? priors + index * map.soft_len() : nullptr;
            for (int round = 0; can_gain && round < rounds; ++round)
                if (stage.iterative.iterate(own_chips, own_priors, points, variances) !=
                    Demodulator::Round::improved)
                    break;
        }
    }
}

/// The new belief is in d_own.
void LayerCanceller::replace_belief(int layer, int symbol, float variance)
{
    Stage& stage = d_stages[layer];
    const int length = stage.places->chips();
    float* belief = &stage.chips[symbol * length];
    weighted_sum(d_own.data(), 1, belief, -1, length, belief);
    stage.places->add(belief, 1, &d_believed[symbol * d_geometry.symbol_len()]);
    std::copy_n(d_own.data(), length, belief);
    stage.variances[symbol] = variance;
}

void LayerCanceller::set_layer_estimate(int layer, const Complex* subcarriers)
{
    Stage& stage = d_stages[layer];
    const Geometry& own = stage.own;
    for (int symbol = 0; symbol < d_symbols; ++symbol) {
        for (int s = 0; s < stage.symbols; ++s, subcarriers += own.subcarriers()) {
            stage.transform->to_values(subcarriers, d_values.data());
            own.frame(d_values.data(), 0, &d_own[s * own.symbol_len()]);
        }
        replace_belief(layer, symbol, 0);
    }
}

void LayerCanceller::set_layer_estimate(int layer, const SubcarrierMap& map,
                                        const Subcarriers& noisy, const float* priors)
{
    const Complex* subcarriers = noisy.points.data();
    const float* noise = noisy.noise.data();
    Stage& stage = d_stages[layer];
    const Geometry& own = stage.own;
    const int count = own.values();
    for (int symbol = 0; symbol < d_symbols; ++symbol) {
        float total = 0;
        for (int s = 0; s < stage.symbols; ++s) {
            map.soften(subcarriers, noise, priors, d_means.data(), d_variances.data());
            stage.transform->to_values(d_means.data(), d_values.data());
            const float variance =
                mean(d_variances.data(), own.subcarriers()) / own.subcarrier_gain();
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
            subcarriers += own.subcarriers();
            noise += own.subcarriers();
            priors += priors ? map.soft_len() : 0;
        }
        replace_belief(layer, symbol, total / stage.symbols);
    }
}

} // namespace gr::unipolar::dsp
