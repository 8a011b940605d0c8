// SPDX-License-Identifier: GPL-3.0-or-later
// Follows echoes that change during a burst.
//
// This is decision-directed. Each stretch of symbols is decided with the taps of the
// stretch before, and its decisions then serve as the training from which its own taps
// are fitted.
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

/// Decides one symbol after another, and writes the chips of its nearest points into
/// `sent`.
class Decider
{
public:
    explicit Decider(Payload& payload)
        : sent(payload.remodulate(payload.detection.limits)), d_payload(payload),
          d_geometry(payload.geometry()), d_equalizer(d_geometry), d_receiver(d_geometry),
          d_modulator(d_geometry), d_symbol(d_geometry.symbol_len()),
          d_points(d_geometry.subcarriers())
    {
    }

    void decide(int symbol, const dsp::Channel& channel)
    {
        d_payload.layout().gather(symbol, d_payload.detection.chips.data(),
                                  d_symbol.data());
        d_equalizer.set_channel(channel, training_unit(d_geometry));
        d_equalizer.equalize(d_symbol.data(), d_symbol.data());
        d_receiver.configure(d_payload.first_combiner(), d_equalizer.noise(),
                             d_payload.codec().maps());
        d_receiver.demodulate(d_symbol.data(), d_points.data());
        d_receiver.decide(d_points.data());
        d_modulator.modulate(d_points.data(), assumed_bias(d_geometry), d_symbol.data());
        to_training_units(d_geometry, d_payload.detection.limits, d_symbol.data(),
                          d_symbol.size());
        d_payload.layout().scatter(symbol, d_symbol.data(), sent.data());
    }

    std::vector<float> sent;

private:
    Payload& d_payload;
    dsp::Geometry d_geometry;
    dsp::Equalizer d_equalizer;
    dsp::SymbolReceiver d_receiver;
    dsp::Modulator d_modulator;
    std::vector<float> d_symbol;
    std::vector<dsp::Complex> d_points;
};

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
    Decider decider(payload);
    const auto fit = [&](dsp::Span span) {
        dsp::ChannelEstimator estimator(&decider.sent[span.first], span.end - span.first,
                                        payload.geometry().cp_len);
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
                decider.decide(end, channel);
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
