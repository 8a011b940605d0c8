// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/synchronizer.h"

#include "dsp/detectors.h"

#include <limits>
#include <numeric>

namespace gr::unipolar::modem {
namespace {

/// Noise gives a marker a coherence of 0.045 on average.
constexpr double min_coherence = 0.1;
/// A later marker needs this share of the first ones' coherence.
constexpr double min_relative_coherence = 0.35;
/// After this many markers in a row are missing, the burst was cut off.
constexpr int max_misses = 8;

/// Bursts often come back to back, so the search starts small.
constexpr int first_span = 512;

/// The part of the lead that no pulse reaches.
constexpr int silence_start = 4 - lead_len, silence_len = 24;

/// correct_timing_for_echoes() tries this many steps to each side, if distortion is over
/// twice the noise.
constexpr int shift_steps = 5;
constexpr double shift_step_chips = 0.1;
/// A shift must leave at most this share of the distortion and noise.
constexpr float shift_significance = 0.7F;

constexpr double marker_centre =
    MarkerReading::first_chip + (MarkerReading::chips - 1) / 2.0;

} // namespace

Synchronizer::Synchronizer(const Link& link, int opening_chips)
    : d_sps(link.sps), d_baseband(link.baseband), d_opening_chips(opening_chips),
      d_search(link.sps, link.baseband), d_sampler(link.sps),
      d_history((lead_len + marker_len + ChipClock::max_offset + 1) * link.sps +
                d_sampler.reach()),
      d_window(d_history), d_span_chips(first_span)
{
}

void Synchronizer::pad()
{
    const std::vector<float> silence(d_search.needed() + d_history +
                                     d_opening_chips * d_sps);
    d_window.append(silence.data(), silence.size());
    d_padding = silence.size();
}

std::int64_t Synchronizer::start_sample() const
{
    return d_cursor - d_padded +
           std::llround((d_clock.time(-lead_len) - marker_len) * d_sps);
}

bool Synchronizer::has_chips(int count) const
{
    return (d_clock.time(count) - marker_len) * d_sps + d_sampler.reach() <
           d_window.end() - d_cursor;
}

bool Synchronizer::acquire()
{
    for (;;) {
        while (d_polarity == 0) {
            d_window.forget_before(d_cursor - d_history);
            const std::int64_t available = d_window.end() - d_cursor;
            if (available < d_search.needed())
                return false;
            const auto found =
                d_search.find(d_window.at(d_cursor), available, d_span_chips);
            d_cursor += found.position;
            d_polarity = found.polarity;
            d_span_chips = std::min(2 * d_span_chips, SyncSearch::max_span_chips);
        }
        d_clock = {};
        if (!has_chips(d_opening_chips + 2 * ChipClock::max_offset))
            return false;
        if (lock())
            return true;
        release(Verdict::false_alarm);
    }
}

void Synchronizer::measure_lead()
{
    dsp::Complex chips[silence_len];
    d_dc = 0;
    sample(silence_start, silence_len, chips);
    const dsp::Complex mean =
        std::accumulate(chips, chips + silence_len, d_dc) / float(silence_len);
    float energy = 0;
    for (const dsp::Complex chip : chips)
        energy += std::norm(chip - mean);
    d_lead_noise_variance = energy / (silence_len - 1) / (d_baseband ? 1 : 2);
    // The estimate has noise of its own, so it pays only where the DC exceeds the noise.
    if (std::norm(mean) > 2 * d_lead_noise_variance)
        d_dc = mean;
}

MarkerReading Synchronizer::read_marker_at(int start)
{
    dsp::Complex chips[MarkerReading::chips];
    sample(start + MarkerReading::first_chip, MarkerReading::chips, chips);
    return read_marker(chips, d_baseband ? d_polarity : 0);
}

bool Synchronizer::lock()
{
    constexpr int second_start = marker_len + sync_len;
    d_shift_chips = 0;
    measure_lead();
    const MarkerReading first = read_marker_at(0), second = read_marker_at(second_start);
    const double coherence = (first.coherence + second.coherence) / 2;
    if (coherence < min_coherence)
        return false;
    d_min_coherence = min_relative_coherence * coherence;
    d_clock = ChipClock(coherence);
    if (first.coherence > d_min_coherence)
        d_clock.add(marker_centre, first.delay_chips);
    if (second.coherence > d_min_coherence)
        d_clock.add(second_start + marker_centre, second.delay_chips);
    d_next_marker = d_misses = d_confirmed_chips = 0;
    d_saw_first_marker = false;
    return true;
}

Synchronizer::Progress Synchronizer::follow(const BurstLayout& layout)
{
    for (; d_next_marker < layout.markers(); ++d_next_marker) {
        const int start = layout.marker_start(d_next_marker);
        if (!has_chips(start + MarkerReading::first_chip + MarkerReading::chips))
            return Progress::waiting;
        const MarkerReading marker = read_marker_at(start);
        if (marker.coherence > d_min_coherence) {
            const double chip = start + marker_centre;
            d_clock.add(chip, d_clock.time(chip) - chip + marker.delay_chips);
            d_misses = 0;
            d_saw_first_marker |=
                d_next_marker == 0 && marker.coherence > 2 * d_min_coherence;
            if (std::abs(marker.delay_chips) < 0.5)
                d_confirmed_chips = start;
        } else if (++d_misses == max_misses) {
            return Progress::lost;
        }
    }
    return has_chips(layout.needed_chips()) ? Progress::complete : Progress::waiting;
}

float Synchronizer::quantisation_variance() const
{
    const float* parts = dsp::as_floats(d_window.at(d_cursor));
    float step = std::numeric_limits<float>::infinity();
    for (int k = 0; k < 2 * sync_len * d_sps; ++k)
        if (const float change = std::abs(parts[k + 2] - parts[k]); change > 0)
            step = std::min(step, change);
    return step * step / (12 * d_sps);
}

bool Synchronizer::correct_timing_for_echoes(dsp::ChannelEstimator& estimator)
{
    const auto fit = [&](double shift_chips) {
        dsp::Complex chips[training_len];
        float levels[training_len];
        sample(shift_chips, training_len, chips);
        dsp::envelope(chips, training_len, levels);
        return estimator.estimate(levels, false);
    };
    const dsp::Channel unmoved = fit(0);
    if (unmoved.taps.size() == 1 || !(unmoved.noise_variance > 2 * d_lead_noise_variance))
        return false;
    float least = shift_significance * unmoved.noise_variance;
    const auto consider = [&](double shift_chips) {
        if (const float error = fit(shift_chips).noise_variance; error < least) {
            least = error;
            d_shift_chips = shift_chips;
        }
    };
    for (int step = 1; step <= shift_steps; ++step) {
        consider(step * shift_step_chips);
        consider(-step * shift_step_chips);
    }
    return d_shift_chips != 0;
}

void Synchronizer::sample(double first_chip, int count, dsp::Complex* chips)
{
    const double position = d_history + (d_clock.time(first_chip) - marker_len) * d_sps;
    d_sampler.sample(d_window.at(d_cursor - d_history), position,
                     (1 + d_clock.drift()) * d_sps, count, chips);
    if (d_dc != dsp::Complex())
        for (int k = 0; k < count; ++k)
            chips[k] -= d_dc;
}

void Synchronizer::release(Verdict verdict)
{
    // A code can mend a burst whose end was cut off, and the last marker that seemed to
    // be its own may belong to the training of the next. So stop short of that.
    const double most = d_clock.time(d_confirmed_chips) - training_len;
    // A true sync word is skipped in any case, or its echo would find the burst again.
    const double least = verdict == Verdict::false_alarm ? 1 : sync_len;
    d_cursor +=
        std::llround((verdict == Verdict::whole ? std::max(most, least) : least) * d_sps);
    d_polarity = 0;
    d_span_chips = first_span;
}

} // namespace gr::unipolar::modem
