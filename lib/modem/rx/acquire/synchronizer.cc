// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/synchronizer.h"

#include "dsp/detectors.h"

#include <limits>
#include <numeric>

namespace gr::unipolar::modem {
namespace {

/// Noise gives a marker a coherence of 0.045 on average.
constexpr double min_coherence = 0.1, min_faint_coherence = 0.05;
/// A later marker needs this share of the first ones' coherence.
constexpr double min_relative_coherence = 0.35;
/// After this many markers in a row are missing, the burst was cut off.
constexpr int max_misses = 8;

/// The part of the lead that no pulse reaches.
constexpr int silence_start = 4 - lead_len, silence_len = 24;

/// The timing is tried at this many steps to each side, if distortion is over twice the
/// noise.
constexpr int shift_steps = 5;
constexpr double shift_step_chips = 0.1;
/// A shift must leave at most this share of the distortion and noise.
constexpr float shift_significance = 0.7F;

constexpr double marker_centre =
    MarkerReading::first_chip + (MarkerReading::chips - 1) / 2.0;
/// Before its timing is known, a burst may reach this much further than it seems to.
constexpr int timing_margin_chips = 2 * ChipClock::max_offset;

} // namespace

Synchronizer::Synchronizer(const Link& link, int opening_chips, bool takes_faint)
    : d_sps(link.sps), d_baseband(link.baseband), d_takes_faint(takes_faint),
      d_opening_chips(opening_chips), d_sampler(link.sps),
      d_carrier_estimator(&training()[marker_len], sync_len),
      // The filter needs a hop before the lead, in which to settle.
      d_history((lead_len + marker_len + dsp::PulseBlanker::hop_chips) * link.sps),
      d_search(link, d_history), d_window(d_history), d_filtered(link.sps, link.baseband)
{
}

void Synchronizer::pad()
{
    const std::vector<float> silence(d_search.latency() + d_history +
                                     d_opening_chips * d_sps);
    d_window.append(silence.data(), silence.size());
    d_padding = silence.size();
    d_awaited_chips = 0;
}

std::int64_t Synchronizer::start_sample() const
{
    return d_hit->position - d_history - d_padded + std::llround(position_of(-lead_len));
}

double Synchronizer::position_of(double chip) const
{
    return d_history + (d_lock.clock.time(chip) - marker_len) * d_sps;
}

const dsp::Complex* Synchronizer::origin() const
{
    return is_filtered() ? d_filtered.samples()
                         : d_window.at(d_hit->position - d_history);
}

bool Synchronizer::has_chips(int count) const
{
    return position_of(count) + d_sampler.reach() <
           d_window.end() - d_hit->position + d_history;
}

/// Filters the first `count` chips, which has_chips() must have confirmed.
void Synchronizer::filter_up_to(int count)
{
    if (!is_filtered())
        return;
    d_filtered.extend(d_window.at(d_hit->position - d_history),
                      position_of(count) + d_sampler.reach() + 1);
    if (!d_filtered.changed())
        d_clean_chips = count;
}

bool Synchronizer::acquire()
{
    while (d_hit || (d_hit = d_search.find(d_window))) {
        d_lock = {};
        d_clean_chips = 0;
        if (!has_chips(std::max(d_opening_chips + timing_margin_chips,
                                d_awaited_chips - timing_margin_chips)))
            return false;
        // The search's guess at the carrier serves for a first lock, which measures it.
        d_filtered.restart(d_hit->carrier);
        if (lock(d_hit->needed_filter) && (!is_filtered() || filter_interference()))
            return true;
        release(Verdict::false_alarm);
    }
    return false;
}

bool Synchronizer::filter_interference()
{
    d_unfiltered_lock = d_lock;
    d_filtered.restart(d_lock.correction.cycles_per_sample);
    return lock(true);
}

std::vector<dsp::Span> Synchronizer::erased_chips() const
{
    std::vector<dsp::Span> erased;
    const auto chip = [&](int sample) {
        return std::max<int>(
            0, std::ceil((sample - position_of(0)) / (d_sps * (1 + drift()))));
    };
    if (is_filtered())
        for (const dsp::Span span : d_filtered.blanked())
            erased.push_back({chip(span.first), chip(span.end)});
    return erased;
}

void Synchronizer::measure_lead()
{
    dsp::Complex chips[silence_len];
    sample(silence_start, silence_len, chips);
    const dsp::Complex mean =
        std::accumulate(chips, chips + silence_len, dsp::Complex()) / float(silence_len);
    float energy = 0;
    for (const dsp::Complex chip : chips)
        energy += std::norm(chip - mean);
    d_lock.lead_noise_variance = energy / (silence_len - 1) / (d_baseband ? 1 : 2);
    // The estimate has noise of its own, so it pays only where the DC exceeds the noise.
    if (std::norm(mean) > 2 * d_lock.lead_noise_variance)
        d_lock.correction.dc = mean;
}

void Synchronizer::measure_carrier()
{
    dsp::Complex chips[sync_len];
    sample(marker_len, sync_len, chips);
    d_lock.correction.cycles_per_sample = d_carrier_estimator.estimate(chips) / d_sps;
}

MarkerReading Synchronizer::read_marker_at(int start)
{
    dsp::Complex chips[MarkerReading::chips];
    sample(start + MarkerReading::first_chip, MarkerReading::chips, chips, nullptr,
           false);
    return read_marker(chips, d_baseband ? d_hit->polarity : 0);
}

bool Synchronizer::lock(bool is_filtered)
{
    constexpr int second_start = marker_len + sync_len;
    d_lock = {};
    d_lock.is_filtered = is_filtered;
    filter_up_to(d_opening_chips + timing_margin_chips);
    measure_lead();
    if (!d_baseband)
        measure_carrier();

    const MarkerReading first = read_marker_at(0), second = read_marker_at(second_start);
    const double coherence = (first.coherence + second.coherence) / 2;
    d_lock.is_faint = d_hit->is_faint || coherence < min_coherence;
    if (coherence < min_faint_coherence || (d_lock.is_faint && !d_takes_faint))
        return false;
    d_lock.min_coherence = min_relative_coherence * coherence;
    d_lock.clock = ChipClock(coherence);
    if (first.coherence > d_lock.min_coherence)
        d_lock.clock.add(marker_centre, first.delay_chips);
    if (second.coherence > d_lock.min_coherence)
        d_lock.clock.add(second_start + marker_centre, second.delay_chips);
    return true;
}

Synchronizer::Progress Synchronizer::follow(const BurstLayout& layout)
{
    for (int& next = d_lock.next_marker; next < layout.markers(); ++next) {
        const int start = layout.marker_start(next);
        const int end = start + MarkerReading::first_chip + MarkerReading::chips;
        if (!has_chips(end))
            return Progress::waiting;
        filter_up_to(end);
        const MarkerReading marker = read_marker_at(start);
        if (marker.coherence > d_lock.min_coherence) {
            const double chip = start + marker_centre;
            d_lock.clock.add(chip, d_lock.clock.time(chip) - chip + marker.delay_chips);
            d_lock.misses = 0;
            d_lock.saw_first_marker |=
                next == 0 && marker.coherence > 2 * d_lock.min_coherence;
            if (std::abs(marker.delay_chips) < 0.5)
                d_lock.confirmed_chips = start;
        } else if (++d_lock.misses == max_misses) {
            return Progress::lost;
        }
    }
    if (!has_chips(layout.needed_chips()))
        return Progress::waiting;
    filter_up_to(layout.needed_chips());
    return Progress::complete;
}

float Synchronizer::quantisation_variance() const
{
    const float* parts = dsp::as_floats(d_window.at(d_hit->position));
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
    if (unmoved.taps.size() == 1 ||
        !(unmoved.noise_variance > 2 * d_lock.lead_noise_variance))
        return false;

    float least = shift_significance * unmoved.noise_variance;
    const auto consider = [&](double shift_chips) {
        if (const float error = fit(shift_chips).noise_variance; error < least) {
            least = error;
            d_lock.shift_chips = shift_chips;
        }
    };
    for (int step = 1; step <= shift_steps; ++step) {
        consider(step * shift_step_chips);
        consider(-step * shift_step_chips);
    }
    return d_lock.shift_chips != 0;
}

void Synchronizer::sample(double first_chip, int count, dsp::Complex* chips,
                          const dsp::Curve* curve, bool keeps_phase)
{
    d_lock.correction.curve = curve;
    d_lock.correction.keeps_phase = keeps_phase;
    d_sampler.sample(origin(), position_of(first_chip), (1 + drift()) * d_sps, count,
                     chips, d_lock.correction);
}

std::vector<dsp::Complex> Synchronizer::samples(int count) const
{
    std::vector<dsp::Complex> copy(origin() + std::lround(position_of(0)),
                                   origin() + std::lround(position_of(count)));
    for (dsp::Complex& sample : copy)
        sample -= d_lock.correction.dc;
    return copy;
}

void Synchronizer::release(Verdict verdict)
{
    const auto after = [&](double chips) -> std::int64_t {
        return d_hit->position + std::llround(chips * d_sps);
    };
    // A true sync word is skipped in any case, or its echo would find the burst again.
    const double least = verdict == Verdict::false_alarm ? 1 : sync_len;
    // A burst can decode even though the next one cut its end off. Its last marker may
    // then really belong to the next burst's training, so the search resumes one training
    // before that marker.
    const auto short_of = [&](int chip) {
        return after(std::max(d_lock.clock.time(chip) - training_len, least));
    };

    const std::int64_t resumed =
        verdict == Verdict::whole ? short_of(d_lock.confirmed_chips) : after(least);
    if (verdict == Verdict::false_alarm) // the filter may yet show a burst here
        d_search.resume(resumed, d_hit->needed_filter ? resumed : 0);
    else
        d_search.resume(resumed, std::max(resumed, short_of(d_clean_chips)));
    d_hit.reset();
    d_awaited_chips = 0;
}

} // namespace gr::unipolar::modem
