// SPDX-License-Identifier: GPL-3.0-or-later
// The pass over a payload in a user's own scheme. It prepares what modem.Heard holds.
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {
namespace {

/// An equalised chip, as gain * (the chip that the user made) + offset + noise.
struct LinearFit {
    float gain, offset, noise_variance;
};

/// The sender's peak limit lowers the highest chips, and an envelope detector lifts the
/// lowest. A user's demodulator should not have to know of either. So the best straight
/// line is fitted over the scheme's chips, and what the line leaves counts as noise.
LinearFit fit_line(const dsp::Distribution& chips, Drive drive, double variance,
                   bool is_envelope)
{
    // The square of a Rician mean is x^2 + lift, within 1% at any SNR.
    const auto lift = [&](double x) {
        return variance * (1 + (M_PI / 2 - 1) * std::exp(-0.376 * x * x / variance));
    };
    const auto sent = [&](double x) { return std::min<double>(x, drive.headroom); };
    const auto heard = [&](double x) {
        const double level = sent(x) + drive.bias;
        return is_envelope ? std::sqrt(level * level + lift(level)) - drive.bias
                           : sent(x);
    };
    const double mean = chips.mean_of([](double x) { return x; });
    const double gain = chips.mean_of([&](double x) { return (x - mean) * heard(x); }) /
                        chips.mean_of([&](double x) { return (x - mean) * x; });
    const double offset = chips.mean_of(heard) - gain * mean;
    const double noise = chips.mean_of([&](double x) {
        return std::pow(heard(x) - gain * x - offset, 2) +
               (is_envelope ? 2 * variance - lift(sent(x) + drive.bias) : variance);
    });
    return {float(gain), float(offset), float(noise)};
}

} // namespace

bool Payload::decode_own(const dsp::OwnScheme& scheme)
{
    const dsp::Channel& channel = detection.channel;
    const int symbols = d_layout->symbols(), values = d_geometry.values(),
              symbol_len = d_geometry.symbol_len(), tap_count = channel.taps.size();
    float variance = INFINITY;
    for (int s = 0; s < symbols; ++s)
        variance = std::min(variance, d_canceller.noise(s).variance);
    const auto [gain, offset, noise] =
        fit_line(scheme.chips, d_header->drive, variance, channel.rician);

    const float norm = std::sqrt(channel.energy());
    const float detected_noise =
        noise + channel.noise_variance / (norm * norm) - variance;
    std::vector<float> question{float(symbols), float(tap_count), noise / (gain * gain),
                                std::max(detected_noise, 0.0F) / (gain * gain)};
    const std::size_t first_tap = question.size();
    question.resize(first_tap + tap_count + symbols * (values + symbol_len));
    float *taps = &question[first_tap], *chips = taps + tap_count,
          *detected = chips + symbols * values;
    dsp::affine(channel.taps.data(), tap_count, 1 / norm, 0, taps);
    for (int s = 0; s < symbols; ++s) {
        d_geometry.recombine(d_canceller.chips(s), chips + s * values);
        // Reading early by the precursors makes the taps causal.
        gather_weighted(s, channel.precursors, detected + s * symbol_len);
    }
    dsp::affine(chips, symbols * values, 1 / gain, -offset / gain, chips);
    const float zero =
        channel.offset / norm + offset * tap_count * dsp::mean(taps, tap_count);
    dsp::affine(detected, symbols * symbol_len, 1 / (norm * gain), -zero / gain,
                detected);

    std::vector<float> llrs(symbols * scheme.bits);
    scheme.demodulate(question, llrs);
    // The user saw the quietest symbol's noise. A faded or erased symbol has more.
    for (int s = 0; s < symbols; ++s)
        dsp::affine(&llrs[s * scheme.bits], scheme.bits,
                    noise / (noise + d_canceller.noise(s).variance - variance), 0,
                    &llrs[s * scheme.bits]);
    codec().layer(0).decode(llrs);
    return check_message();
}

} // namespace gr::unipolar::modem
