// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/payload.h"

#include "dsp/pole_fit.h"
#include "dsp/pulse.h"
#include "modem/plan/headroom.h"
#include "modem/rx/estimate/clipping.h"

namespace gr::unipolar::modem {

namespace {

/// What turbo rounds can do at best to the noise of the first estimates, with a margin
/// for the error in measuring it.
constexpr float best_noise_ratio = 0.78F, best_noise_ratio_in_layers = 0.9F;
/// With no pairs, nothing lowers the noise, and LDPC needs some more than the limit.
constexpr float best_noise_ratio_unpaired = 1.05F;
/// A clipped chip says little, even once it is recognised. The SNR falls at least as the
/// share of unclipped chips to this power, or to half of it for a pair.
constexpr float clipping_exponent = 3;
/// Peak control spreads about this share of its distortion to chips that are not at the
/// limit. However quiet the channel is, they cannot be trusted further.
constexpr float spread_clipping_share = 0.2F;

} // namespace

Payload::Payload(const Link& link, FrontEnd& front_end)
    : d_link(link), d_front_end(front_end), d_equalizer(link.geometry),
      d_writer(link.geometry), d_carriers(link.geometry.layers),
      d_symbol(link.geometry.symbol_len())
{
    if (link.geometry.is_layered())
        d_canceller.emplace(link.geometry);
    else
        d_demodulator.emplace(link.geometry);
}

bool Payload::start(const Header& header, dsp::Effort effort)
{
    const int symbols = d_writer.start(header);
    if (!BurstLayout::fits(d_link.geometry, symbols, d_link.sps))
        return false;
    d_header = header;
    d_effort = effort;
    for (int k = 0; k < d_link.geometry.layers; ++k)
        codec().layer(k).set_effort(effort);
    d_layout.emplace(d_link.geometry, symbols, header.symbols(), d_link.sps);
    d_message.clear();
    for (Carriers& layer : d_carriers)
        layer.points.clear();
    return true;
}

bool Payload::check_message()
{
    d_message = codec().message();
    d_remodulated_limits.reset();
    const auto crc = packet_crc(*d_header, d_message.data());
    return std::equal(crc.begin(), crc.end(), d_message.begin() + d_header->payload_len);
}

float Payload::erased_share(int symbol) const
{
    const auto [first, end] = d_layout->symbol_span(symbol);
    auto span = std::partition_point(
        detection.erased.begin(), detection.erased.end(),
        [first = first](dsp::Span erased) { return erased.end <= first; });
    int count = 0;
    for (; span != detection.erased.end() && span->first < end; ++span)
        count += std::min(span->end, end) - std::max(span->first, first);
    return static_cast<float>(count) / (end - first);
}

/// Symbols must be taken in their order, from the first.
const dsp::Noise& Payload::equalize(int symbol, float* chips)
{
    const bool has_own_channel = !detection.symbol_channels.empty();
    if (symbol == 0 || has_own_channel)
        d_equalizer.set_channel(has_own_channel ? detection.symbol_channels[symbol]
                                                : detection.channel,
                                training_unit(d_link.geometry));
    d_layout->gather(symbol, detection.chips.data(), chips);
    d_equalizer.equalize(chips, chips);

    if (symbol == 0 || detection.varies()) {
        const float sigma_x = d_link.geometry.sigma_x();
        d_noise = d_equalizer.noise();
        d_noise.limits = {sigma_x * detection.limits.lower,
                          sigma_x * detection.limits.upper};
        if (!has_own_channel && !detection.noise_gains.empty())
            d_noise.variance *= detection.noise_gains[symbol];
        if (std::isfinite(detection.limits.upper))
            d_noise.variance = std::max<float>(
                d_noise.variance,
                spread_clipping_share * sigma_x * sigma_x *
                    clipping_noise(d_link.geometry, detection.limits.upper));
        d_noise.variance += erased_share(symbol) * sigma_x * sigma_x / 2;
    }
    return d_noise;
}

bool Payload::decode(dsp::Combiner combiner)
{
    d_canceller ? decode_layers() : decode_single_layer(combiner);
    return check_message();
}

void Payload::decode_single_layer(dsp::Combiner combiner)
{
    auto& [points, noises] = d_carriers.front();
    const int carriers = d_link.geometry.carriers();
    points.resize(d_layout->symbols() * carriers);
    noises.clear();
    for (int s = 0; s < d_layout->symbols(); ++s) {
        const dsp::Noise& noise = equalize(s, d_symbol.data());
        if (s == 0 || detection.varies()) {
            d_demodulator->configure(combiner, noise);
            const std::vector<float>& own = d_demodulator->carrier_noise();
            noises.insert(noises.end(), own.begin(), own.end());
        }
        d_demodulator->demodulate(d_symbol.data(), &points[s * carriers]);
    }
    LayerCodec& layer = codec().layer(0);
    layer.decode(d_carriers.front(),
                 layer.could_converge(d_carriers.front()) && !is_hopeless());
}

dsp::LayerCanceller& Payload::load_canceller(bool afresh)
{
    if (afresh)
        d_canceller->start(d_layout->symbols());
    for (int s = 0; s < d_layout->symbols(); ++s)
        d_canceller->noise(s) = equalize(s, d_canceller->chips(s));
    return *d_canceller;
}

/// Each layer is decoded before it is cancelled.
void Payload::decode_layers()
{
    dsp::LayerCanceller& canceller = load_canceller(true);
    bool has_hope = true;
    for (int k = 0; k < d_link.geometry.layers; ++k) {
        LayerCodec& layer = codec().layer(k);
        auto& [points, noise] = d_carriers[k];
        points.resize(layer.symbols() * layer.map().carriers());
        noise.resize(points.size());
        canceller.estimate(k, points.data(), noise.data());
        has_hope = k > 0 ? has_hope : !is_hopeless();
        layer.decode(d_carriers[k], has_hope);
        if (k + 1 < d_link.geometry.layers)
            cancel_layer(k);
    }
}

void Payload::cancel_layer(int index)
{
    LayerCodec& layer = codec().layer(index);
    const auto& [points, noise] = d_carriers[index];
    if (layer.has_priors() && !layer.is_settled())
        d_canceller->believe(index, layer.map(), points.data(), noise.data(),
                             layer.priors());
    else
        d_canceller->believe(index, layer.decided().data());
}

bool Payload::is_hopeless(float noise_ratio)
{
    const int chips_per_value = d_link.geometry.chips_per_value();
    float best = d_canceller ? best_noise_ratio_in_layers : best_noise_ratio;
    if (!d_canceller && chips_per_value == 1 && d_header->coding.code->needs_llrs())
        best = best_noise_ratio_unpaired;
    if (!d_canceller && states_limits(*d_header))
        best /= std::pow(std::erf(d_header->drive.headroom * M_SQRT1_2),
                         clipping_exponent / chips_per_value);
    return d_effort != dsp::Effort::full &&
           !codec().layer(0).could_decode(d_carriers.front(), best * noise_ratio);
}

bool Payload::decode_layer(int layer, bool resumes)
{
    codec().layer(layer).decode_softly(d_carriers[layer], resumes);
    return check_message();
}

const std::vector<dsp::Complex>& Payload::points()
{
    if (d_message.empty())
        return d_carriers.front().points;
    return codec().joined([&](int k) -> auto& { return d_carriers[k].points; });
}

float Payload::error_power()
{
    float sum = 0, count = 0;
    for (int k = 0; k < d_link.geometry.layers; ++k) {
        sum += d_carriers[k].points.size() * codec().layer(k).error_power();
        count += d_carriers[k].points.size();
    }
    return sum / count;
}

const std::vector<float>& Payload::remodulate()
{
    if (d_remodulated_limits && d_remodulated_limits->lower == detection.limits.lower &&
        d_remodulated_limits->upper == detection.limits.upper)
        return d_remodulated;
    d_remodulated_limits = detection.limits;
    const float bias = assumed_bias(d_link.geometry);
    d_remodulated.resize(d_layout->chips());
    float* chips = d_remodulated.data();
    d_writer.write_known(*d_header, *d_layout, bias, chips);
    d_writer.write_payload(codec().decided(), *d_layout, bias, chips);
    to_training_units(d_link.geometry, detection.limits, chips, d_remodulated.size());
    return d_remodulated;
}

void Payload::fill_erased()
{
    if (!detection.erased.empty())
        detection.fill_erased(remodulate().data(), d_layout->needed_chips());
}

std::vector<float> Payload::chips_as_detected()
{
    Detection fresh;
    d_front_end.detect_burst(*d_layout, fresh);
    dsp::restore_pole(fresh.channel.pole, fresh.chips.data(), fresh.chips.size());
    return std::move(fresh.chips);
}

std::vector<dsp::Complex> Payload::response(dsp::Pulse pulse)
{
    d_equalizer.set_channel(detection.channel);
    return d_equalizer.response(
        dsp::pulse_response(pulse, d_link.sps, d_link.geometry.fft_len));
}

float Payload::margin_db()
{
    float low = -40, high = 40;
    while (high - low > 0.05F) {
        const float middle = (low + high) / 2;
        (codec().layer(0).could_decode(d_carriers.front(), std::pow(10.0F, middle / 10))
             ? low
             : high) = middle;
    }
    return low;
}

std::vector<float> Payload::carrier_snr_db()
{
    if (d_message.empty())
        return {};
    const std::vector<dsp::Complex> heard = points();
    const auto& sent = codec().decided();
    std::vector<float> snr_db(d_link.geometry.carriers()), energy(snr_db.size());
    for (std::size_t k = 0; k < sent.size(); ++k) {
        snr_db[k % snr_db.size()] += std::norm(heard[k] - sent[k]);
        energy[k % snr_db.size()] += std::norm(sent[k]);
    }
    // Loaded carriers differ in their energy, and an empty one has no SNR to show.
    for (std::size_t k = 0; k < snr_db.size(); ++k)
        snr_db[k] = dsp::decibels(
            (d_header->coding.loading ? energy[k] : d_layout->symbols()) / snr_db[k]);
    return snr_db;
}

} // namespace gr::unipolar::modem
