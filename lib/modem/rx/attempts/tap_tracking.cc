// SPDX-License-Identifier: GPL-3.0-or-later
// Follows echoes that change during a burst.
//
// This is decision-directed. Each stretch of symbols is decided with the taps of the
// stretch before, and those decisions then serve as the training from which the stretch's
// own taps are fitted.
#include "modem/plan/headroom.h"
#include "modem/rx/attempts/attempts.h"
#include "modem/rx/estimate/clipping.h"

namespace gr::unipolar::modem {
namespace {

constexpr int stretch_chips = 512;
/// Decisions are good enough to train on if the noise is below this share of half_step^2.
constexpr float max_relative_noise = 0.5F;
/// The channel is taken to have changed if the points' error is this many times the
/// noise.
constexpr float min_excess_error = 1.5F;

} // namespace

Outcome tap_tracking(Workspace& work)
{
    // The tracker decides one symbol at a time, by its subcarriers.
    if (work.payload.geometry().scheme->own())
        return Outcome::keep;
    Payload& payload = work.payload;
    Detection& detection = payload.detection;
    const std::vector<float>& noises = payload.subcarriers(0).noise;
    const dsp::SubcarrierMap& map = payload.codec().maps().front();
    const float half_step = dsp::mean(map.half_steps().data(), map.subcarriers());
    const float noise = dsp::mean(noises.data(), noises.size()) +
                        (states_limits(payload.header())
                             ? clipping_noise(payload.geometry(), detection.limits.upper)
                             : 0);
    const float earlier_error = payload.error_power();
    if (!(noise < max_relative_noise * half_step * half_step &&
          earlier_error > min_excess_error * noise))
        return Outcome::keep;

    const BurstLayout& layout = payload.layout();
    // Each symbol is decided twice.
    payload.budget.spent += 2;
    const dsp::Geometry& geometry = payload.geometry();
    dsp::Equalizer equalizer(geometry);
    dsp::SymbolReceiver receiver(geometry);
    dsp::Modulator modulator(geometry);
    std::vector<float> sent = payload.remodulate(detection.limits),
                       chips(geometry.symbol_len());
    std::vector<dsp::Complex> points(geometry.subcarriers());
    // Writes the chips of a symbol's nearest points into `sent`.
    const auto decide = [&](int symbol, const dsp::Channel& channel) {
        layout.gather(symbol, detection.chips.data(), chips.data());
        equalizer.set_channel(channel, training_unit(geometry));
        equalizer.equalize(chips.data(), chips.data());
        receiver.configure(payload.first_combiner(), equalizer.noise(),
                           payload.codec().maps());
        receiver.demodulate(chips.data(), points.data());
        receiver.decide(points.data());
        modulator.modulate(points.data(), assumed_bias(geometry), chips.data());
        to_training_units(geometry, detection.limits, chips.data(), chips.size());
        layout.scatter(symbol, chips.data(), sent.data());
    };
    const auto fit = [&](dsp::Span span) {
        dsp::ChannelEstimator estimator(&sent[span.first], span.end - span.first,
                                        geometry.cp_len);
        dsp::Channel channel = estimator.estimate(&detection.chips[span.first], false);
        channel.drifting = detection.channel.drifting;
        channel.pole = detection.channel.pole;
        return channel;
    };

    std::vector<dsp::Channel> channels;
    dsp::Channel channel = fit(layout.header_span(layout.header_symbols() - 1));
    for (const dsp::Span span : layout.stretches(stretch_chips)) {
        const int first = channels.size();
        int end = first;
        // The second pass decides again, with taps that are no longer a stretch old.
        for (int pass = 0; pass < 2; ++pass) {
            for (end = first;
                 end < layout.symbols() && layout.symbol_span(end).first < span.end;
                 ++end)
                decide(end, channel);
            channel = fit({std::min(span.first, span.end - stretch_chips), span.end});
        }
        channels.resize(end, channel);
    }

    detection.symbol_channels = std::move(channels);
    if (payload.decode())
        return Outcome::decoded;
    return payload.error_power() < earlier_error / min_excess_error ? Outcome::keep
                                                                    : Outcome::discard;
}

} // namespace gr::unipolar::modem
