// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/tx/transmitter.h"

#include "modem/plan/headroom.h"

#include <algorithm>
#include <utility>

namespace gr::unipolar::modem {
namespace {

constexpr int max_scramblings = 3;

} // namespace

dsp::Pulse parse_pulse(const std::string& text, bool baseband, double predistort)
{
    dsp::require(!(predistort > 1 && text == "rrc"),
                 "predistort needs the positive pulse, since rrc goes below zero");
    if (text == "auto")
        return baseband || predistort > 1 ? dsp::Pulse::positive : dsp::Pulse::rrc;
    return dsp::pulses.parse(text);
}

Transmitter::Transmitter(const Waveform& waveform, dsp::Pulse pulse, int padding)
    : d_waveform(waveform), d_padding_chips((padding + waveform.sps - 1) / waveform.sps),
      d_planner(waveform), d_pulse(pulse), d_shaper(pulse, waveform.sps),
      d_limiter(waveform.sps)
{
}

void Transmitter::load(const std::uint8_t* payload, std::size_t size,
                       const BurstSettings& settings)
{
    dsp::in_range("a packet's size", size, 1, max_payload_len);
    auto [geometry, coding, bias, headroom] = d_planner.plan(settings);
    BurstWriter& writer = d_writers.get(geometry, geometry);
    // A packet that is sent again is scrambled differently, and so has other peaks. A
    // packet whose peak the automatic headroom would clip beyond repair is scrambled anew
    // at once.
    for (int tries = settings.headroom ? 1 : max_scramblings; tries > 0; --tries) {
        coding.seed = std::exchange(d_seed, (d_seed + 1) % 16);
        const Header header =
            make_header(geometry, coding, size, {bias, static_cast<float>(headroom)});
        const BurstLayout layout(geometry, writer.start(header), header.symbols(),
                                 d_waveform.sps);
        const int before = dsp::pulse_reach + d_padding_chips + lead_len;
        const int after = tail_len + d_padding_chips + dsp::pulse_reach;
        d_chips.resize(before + layout.chips() + after);
        std::fill(d_chips.end() - after, d_chips.end(), 0);
        float peak = 0;
        writer.write(header, payload, layout, bias, &d_chips[before],
                     tries > 1 && !geometry.is_layered() ? &peak : nullptr);
        if (peak / geometry.sigma_x() <
            peak_quantile_sigmas(layout.symbols() * geometry.values()))
            break;
    }

    d_limit = settings.amplitude;
    d_gain = d_limit / ((bias + headroom) * geometry.sigma_x());
    d_length = (d_chips.size() - 2 * dsp::pulse_reach) * d_waveform.sps;
    d_position = 0;
    d_samples.clear();
    if (headroom < plain_headroom)
        limit_peaks();
    if (settings.predistort > 1) {
        d_samples.resize(d_limiter.delay() + d_length);
        float* samples = &d_samples[d_limiter.delay()];
        d_shaper.shape(&d_chips[dsp::pulse_reach], d_length / d_waveform.sps, d_gain,
                       d_limit, samples);
        dsp::predistort(samples, d_length, d_limit, settings.predistort);
    }
}

void Transmitter::limit_peaks()
{
    // The positive pulse has no overshoot, so clipping its chips is enough.
    if (d_pulse == dsp::Pulse::positive) {
        for (float& chip : d_chips)
            chip = std::min(chip, d_limit / d_gain);
        return;
    }
    const int delay = d_limiter.delay();
    d_samples.resize(delay + d_length + delay);
    d_shaper.shape(&d_chips[dsp::pulse_reach], d_length / d_waveform.sps, d_gain,
                   INFINITY, &d_samples[delay]);
    d_limiter.advance(&d_samples[delay], d_length + delay, d_limit);
}

template <typename Sample>
void Transmitter::read(Sample* out, int count)
{
    if (!d_samples.empty()) {
        std::copy_n(&d_samples[d_limiter.delay() + d_position], count, out);
        d_position += count;
        return;
    }
    const int sps = d_waveform.sps;
    while (count > 0) {
        const float* chips = d_chips.data() + dsp::pulse_reach + d_position / sps;
        const int phase = d_position % sps;
        int written = count / sps * sps;
        if (phase == 0 && written > 0) {
            d_shaper.shape(chips, count / sps, d_gain, d_limit, out);
        } else {
            Sample one_chip[dsp::max_sps];
            d_shaper.shape(chips, 1, d_gain, d_limit, one_chip);
            written = std::min(count, sps - phase);
            std::copy_n(one_chip + phase, written, out);
        }
        out += written;
        count -= written;
        d_position += written;
    }
}

template void Transmitter::read(float*, int);
template void Transmitter::read(dsp::Complex*, int);

} // namespace gr::unipolar::modem
