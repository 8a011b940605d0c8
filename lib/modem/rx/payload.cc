// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/payload.h"

#include "modem/plan/headroom.h"
#include "modem/rx/estimate/clipping.h"

namespace gr::unipolar::modem {
namespace {

/// What the refiners can do at best to the noise of the first estimates (1.5 dB), with a
/// margin for the error in measuring it.
constexpr float best_noise_ratio = 0.7F;
/// A first pass that ignores the clipping decodes only if it could bear this many times
/// the noise.
constexpr float paired_spare_ratio = 1.3F, unpaired_spare_ratio = 2.3F;
/// Peak control spreads about this share of its distortion to chips that are not at the
/// limit. So those chips have that much noise, however quiet the channel is.
constexpr float spread_clipping_share = 0.2F;

/// DCO's clipped chips arrive at about this share of the stated headroom, since peak
/// control also lowers the samples on either side of a peak.
constexpr float clipped_share = 0.92F;

/// Turbo rounds fill in erased chips, which can leave this share of their noise.
constexpr float filled_noise_ratio = 0.3F;
/// A symbol of a lower mean weight is decoded as if the sender had not clipped.
constexpr float min_weight_for_limits = 0.95F;
/// No attempt runs short of so many passes.
constexpr int passes_at_full_effort = 1 << 20;

/// True if noise moves a point nearer to another point less than once in 10^5.
bool is_free_of_errors(const dsp::SubcarrierMap& map, const Subcarriers& subcarriers)
{
    constexpr float min_margin = 11;
    for (std::size_t k = 0; k < subcarriers.noise.size(); ++k)
        if (const float half_step = map.half_steps()[k % map.subcarriers()];
            half_step > 0 && !(half_step * half_step > min_margin * subcarriers.noise[k]))
            return false;
    return true;
}

} // namespace

Payload::Payload(const dsp::Geometry& geometry)
    : d_geometry(geometry), d_equalizer(geometry), d_canceller(geometry),
      d_writer(geometry), d_subcarriers(geometry.layers), d_weights(geometry.symbol_len())
{
}

void Payload::start(const Header& header, const BurstLayout& layout,
                    const DecodeSettings& settings, double budget_share)
{
    d_header = header;
    d_layout = layout;
    d_settings = &settings;
    d_writer.start(header);
    const int passes =
        settings.effort == dsp::Effort::full
            ? passes_at_full_effort
            : std::ceil(budget_share *
                        passes_for(codec(), d_geometry.layers, layout.chips()));
    const bool may_hurry =
        settings.effort == dsp::Effort::automatic && settings.is_behind;
    budget = {passes, 0, passes, may_hurry ? &settings.is_behind : nullptr};
    const dsp::Effort effort = budget.must_hurry() ? dsp::Effort::low : settings.effort;
    for (int k = 0; k < d_geometry.layers; ++k)
        codec().layer(k).set_effort(effort);
}

dsp::Combiner Payload::first_combiner() const
{
    if (d_settings->own_combiner || d_geometry.chips_per_value() == 1)
        return dsp::Combiner::plain;
    return d_settings->combiner == dsp::Combiner::iterative ? dsp::Combiner::threshold
                                                            : d_settings->combiner;
}

const dsp::LayerCanceller& Payload::equalize()
{
    d_canceller.start(d_layout->symbols(), detection.varies());
    equalize_symbols(false);
    return d_canceller;
}

/// Copies a symbol's chips from `advance` chips before its place, and weighs them unless
/// the erased chips `are_filled` from decisions. Returns their mean weight.
float Payload::gather_weighted(int symbol, int advance, float* chips, bool are_filled)
{
    d_layout->gather(symbol, detection.chips.data(), chips, advance);
    if (detection.weights.empty())
        return 1;
    d_layout->gather(symbol, detection.weights.data(), d_weights.data(), advance);
    if (!are_filled)
        dsp::apply_weights(d_weights.data(), d_weights.size(), chips);
    return dsp::mean(d_weights.data(), d_weights.size());
}

/// Unlike equalize(), this keeps the canceller's beliefs about the layers.
void Payload::equalize_symbols(bool are_filled)
{
    const float sigma_x = d_geometry.sigma_x();
    const dsp::Limits limits = detection.limits;
    const float least_variance = std::isfinite(limits.upper) && !d_geometry.scheme->own()
                                     ? spread_clipping_share * sigma_x * sigma_x *
                                           clipping_noise(d_geometry, limits.upper)
                                     : 0;
    const float peak_share =
        is_dco_envelope() && states_limits(*d_header) ? clipped_share : 1;
    const bool has_own_channels = !detection.symbol_channels.empty();
    for (int s = 0; s < d_layout->symbols(); ++s) {
        if (s == 0 || has_own_channels)
            d_equalizer.set_channel(has_own_channels ? detection.symbol_channels[s]
                                                     : detection.channel,
                                    training_unit(d_geometry));
        float* chips = d_canceller.chips(s);
        const float mean_weight = gather_weighted(s, 0, chips, are_filled);
        d_equalizer.equalize(chips, chips);
        if (s > 0 && !detection.varies())
            continue;
        dsp::Noise& noise = d_canceller.noise(s) = d_equalizer.noise();
        noise.limits = {sigma_x * limits.lower, sigma_x * peak_share * limits.upper};
        if (!has_own_channels && !detection.noise_gains.empty())
            noise.variance *= detection.noise_gains[s];
        noise.variance = std::max(noise.variance, least_variance);
        add_erasures(d_geometry, mean_weight, noise);
        // Weighing has scaled the chips, so the limits no longer show which were clipped.
        if (mean_weight < min_weight_for_limits && !are_filled)
            noise.limits = {};
    }
}

/// Each layer is decoded before it is cancelled.
bool Payload::decode(dsp::Limits limits)
{
    d_rounds = 0;
    d_has_hope = true;
    ++budget.spent;
    equalize();
    if (const dsp::OwnScheme* own = d_geometry.scheme->own())
        return decode_own(*own);
    bool is_worth_effort = true;
    for (int k = 0; k < d_geometry.layers; ++k) {
        LayerCodec& layer = codec().layer(k);
        d_canceller.estimate(k, first_combiner(), nullptr, d_subcarriers[k]);
        if (d_settings->own_combiner && d_geometry.chips_per_value() == 2) {
            dsp::combine_with(d_settings->own_combiner, d_geometry, d_canceller.chips(0),
                              d_layout->symbols(), d_canceller.noise(0).variance,
                              d_subcarriers[k].points.data());
            dsp::calibrate(layer.map(), d_subcarriers[k]);
        }
        if (k == 0 && d_header->coding.code->needs_llrs()) {
            // The CRC spares a clean packet the demapper and the code's decoder.
            if (!d_geometry.is_layered() && !limits.any() &&
                is_free_of_errors(layer.map(), d_subcarriers[k])) {
                layer.decode(d_subcarriers[k], false);
                if (check_message())
                    return true;
            }
            const std::vector<float>& noise = d_subcarriers[k].noise;
            d_unclipped_noise = dsp::geometric_mean(noise.data(), noise.size());
            is_worth_effort = is_decodable();
            if (is_worth_effort && states_limits(*d_header) && limits.any() &&
                !d_geometry.is_layered() &&
                !has_information(d_geometry.chips_per_value() > 1
                                     ? paired_spare_ratio
                                     : unpaired_spare_ratio)) {
                detection.limits = limits;
                layer.forget();
                if (can_iterate())
                    return run_first_rounds();
            }
        }
        layer.decode(d_subcarriers[k], is_worth_effort);
        // In a hurry there will be no rounds, so the packet fails if one layer fails.
        is_worth_effort &=
            !(budget.was_hurried && layer.has_priors() && !layer.is_settled());
        if (k + 1 < d_geometry.layers)
            cancel_layer(k);
    }
    return check_message();
}

/// Gives the canceller what the decoder last found of a layer.
void Payload::cancel_layer(int index)
{
    LayerCodec& layer = codec().layer(index);
    if (!d_geometry.is_layered())
        return;
    if (layer.has_priors() && !layer.is_settled())
        d_canceller.set_layer_estimate(index, layer.map(), d_subcarriers[index],
                                       layer.priors());
    else
        d_canceller.set_layer_estimate(index, layer.decided().data());
}

bool Payload::check_message()
{
    d_message = codec().message();
    d_remodulated_limits.reset();
    return is_intact(*d_header, d_message);
}

bool Payload::is_decodable(float noise_ratio) const
{
    if (detection.has_erasures())
        noise_ratio *= filled_noise_ratio;
    return d_settings->effort == dsp::Effort::full || d_rounds > 0 ||
           d_geometry.scheme->own() || has_information(noise_ratio);
}

bool Payload::has_information(float noise_ratio) const
{
    // A limiter leaves the signal an amplitude of erf(limit), and pairs win back half of
    // that loss.
    if (states_limits(*d_header) && !d_geometry.is_layered())
        noise_ratio /= std::pow(std::erf(d_header->drive.headroom * M_SQRT1_2),
                                2.0 / d_geometry.chips_per_value());
    // With the clipping allowed for and no pairs to combine, nothing is left to gain.
    if (!states_limits(*d_header) || d_geometry.chips_per_value() > 1 ||
        d_geometry.is_layered())
        noise_ratio *= best_noise_ratio;
    return d_writer.codec().layer(0).is_decodable(d_subcarriers.front(), noise_ratio);
}

float Payload::error_power() const
{
    float sum = 0, count = 0;
    for (int k = 0; k < d_geometry.layers; ++k) {
        sum += d_subcarriers[k].points.size() * d_writer.codec().layer(k).error_power();
        count += d_subcarriers[k].points.size();
    }
    return sum / count;
}

const std::vector<float>& Payload::remodulate(dsp::Limits limits)
{
    if (d_remodulated_limits && d_remodulated_limits->lower == limits.lower &&
        d_remodulated_limits->upper == limits.upper)
        return d_remodulated;
    d_remodulated_limits = limits;
    const float bias = assumed_bias(d_geometry);
    d_remodulated.resize(d_layout->chips());
    float* chips = d_remodulated.data();
    d_writer.write_known(*d_header, *d_layout, bias, chips);
    d_writer.write_payload(codec().decided(), *d_layout, bias, chips);
    to_training_units(d_geometry, limits, chips, d_remodulated.size());
    return d_remodulated;
}

} // namespace gr::unipolar::modem
