// SPDX-License-Identifier: GPL-3.0-or-later
// Follows flat fading, or an AGC, through a burst.
//
// The gain is read from the power of each stretch of chips, against the power of the
// remodulated chips. A wrong message has the same power on average, so that works however
// bad the decisions are. Where the decisions are right, the readings are exact, and so
// each round improves on the last.
#include "dsp/gain_tracker.h"
#include "modem/rx/attempts/attempts.h"

namespace gr::unipolar::modem {
namespace {

constexpr int max_rounds = 3;
/// A symbol of more than twice this length is read in stretches of about this length.
constexpr int stretch_chips = 512;
/// Where decisions are right, a stretch is read in this many parts.
constexpr int parts = 4;
/// Decisions count as right if they explain all but this share of the chips' variance,
/// beyond what the noise accounts for.
constexpr float max_unexplained = 0.03F;

struct Comparison {
    dsp::GainReading reading;
    bool matches;
};

Comparison compare(const float* heard, const float* sent, int sent_count, dsp::Span span,
                   const dsp::Channel& channel, bool is_whole_symbols)
{
    const int count = span.end - span.first;
    const int reach = channel.taps.size(), first = std::max(span.first - reach, 0);
    std::vector<float> expected(std::min(span.end + reach, sent_count) - first);
    channel.apply(sent + first, expected.size(), expected.data());
    const float *y = heard + span.first, *x = &expected[span.first - first];
    const float mean_y = dsp::mean(y, count), mean_x = dsp::mean(x, count);
    const float yy = dsp::dot(y, y, count) / count - mean_y * mean_y;
    const float xx = dsp::dot(x, x, count) / count - mean_x * mean_x;
    const float xy = dsp::dot(x, y, count) / count - mean_x * mean_y;
    const float noise = channel.noise_variance;
    // In an envelope's mean power, the noise simply adds.
    const float power = channel.rician
                            ? (yy + mean_y * mean_y - 2 * noise) / (xx + mean_x * mean_x)
                            : (yy - noise) / xx;
    const float gain = std::sqrt(dsp::bounded(power, 1e-4F, 1e4F));

    // The power of wrong symbols differs from the true power by chance, the more so in a
    // part of a symbol.
    const float unexplained = dsp::bounded(1 - xy * xy / (xx * yy) - noise / yy, 0, 1);
    const float relative =
        (is_whole_symbols ? 0.8F : 2.5F) * std::min(3 * unexplained, 1.0F) + 0.02F;
    return {{(span.first + span.end - 1) / 2.0F, gain,
             (relative * gain * gain + 1.5F * noise / xx) / count},
            unexplained < max_unexplained};
}

dsp::GainReadings readings(const BurstLayout& layout, const float* heard,
                           const float* sent, const dsp::Channel& channel, bool in_parts)
{
    dsp::GainReadings all;
    const auto read = [&](dsp::Span span, bool is_whole_symbols) {
        const Comparison whole =
            compare(heard, sent, layout.needed_chips(), span, channel, is_whole_symbols);
        if (!in_parts || !whole.matches)
            return all.push_back(whole.reading);
        const int length = span.end - span.first;
        for (int i = 0; i < parts; ++i)
            all.push_back(compare(heard, sent, layout.needed_chips(),
                                  {span.first + i * length / parts,
                                   span.first + (i + 1) * length / parts},
                                  channel, false)
                              .reading);
    };
    read({0, training_len}, true);
    for (int symbol = 0; symbol < layout.header_symbols(); ++symbol)
        read(BurstLayout::header_span(symbol), true);
    for (const dsp::Span span : layout.stretches(stretch_chips / 2)) {
        const int length = span.end - span.first,
                  pieces = length > 2 * stretch_chips ? length / stretch_chips : 1;
        for (int i = 0; i < pieces; ++i)
            read({span.first + i * length / pieces,
                  span.first + (i + 1) * length / pieces},
                 pieces == 1);
    }
    return all;
}

} // namespace

Outcome gain_tracking(Workspace& work)
{
    Payload& payload = work.payload;
    Detection& detection = payload.detection;
    const BurstLayout& layout = payload.layout();
    const int count = layout.needed_chips();
    const dsp::Channel channel = detection.channel;
    // On a carrier the offset is the sender's bias, which fades too.
    const float zero = work.reader.is_baseband() ? channel.offset : 0;
    std::vector<float> heard;

    for (int round = 0; round < max_rounds && payload.budget.allows_more(); ++round) {
        const float* sent = payload.remodulate(detection.limits).data();
        const dsp::GainReadings read = readings(
            layout, (round ? heard : detection.chips).data(), sent, channel, round > 0);
        if (round == 0 && !is_changing(read))
            return Outcome::keep;
        if (round == 0)
            heard = detection.chips;
        const std::vector<float> gains = smoothed_gains(read, count);
        for (int k = 0; k < count; ++k)
            detection.chips[k] = zero + (heard[k] - zero) / gains[k];

        work.front_end.estimate_channel(detection);
        const float training_gain = dsp::mean(gains.data(), training_len);
        detection.noise_gains.resize(layout.symbols());
        for (int s = 0; s < layout.symbols(); ++s) {
            const auto [first, end] = layout.symbol_span(s);
            float sum = 0;
            for (int k = first; k < end; ++k)
                sum += std::pow(training_gain / gains[k], 2.0F);
            detection.noise_gains[s] = sum / (end - first);
        }
        const Bytes earlier = payload.message();
        if (payload.decode())
            return Outcome::decoded;
        if (payload.message() == earlier)
            break;
    }
    return Outcome::keep;
}

} // namespace gr::unipolar::modem
