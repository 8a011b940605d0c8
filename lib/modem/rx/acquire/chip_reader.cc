// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/chip_reader.h"

#include "dsp/interpolator.h"

namespace gr::unipolar::modem {

ChipReader::ChipReader(const Waveform& waveform, int opening_chips)
    : opening_chips(opening_chips), d_sps(waveform.sps), d_baseband(waveform.baseband),
      d_sampler(d_sps), d_filter(d_sps, d_baseband)
{
}

void ChipReader::attach(const dsp::Complex* samples, std::ptrdiff_t count, bool is_final)
{
    d_samples = samples;
    d_count = count;
    d_is_final = is_final;
}

void ChipReader::start(const TimingEstimate& first)
{
    filtered.clean_chips = 0;
    restart(first);
}

void ChipReader::restart(const TimingEstimate& next)
{
    timing = next;
    filtered.count = 0;
    filtered.changed = false;
    filtered.blanked.clear();
}

bool ChipReader::reach(int count)
{
    const int wanted = samples_for(count);
    if (wanted > d_count && !(d_is_final && timing.is_filtered))
        return false;
    if (timing.is_filtered) {
        filter(std::min<std::ptrdiff_t>(wanted, d_count), wanted);
        filtered.clean_chips = filtered.changed ? filtered.clean_chips : count;
    }
    return true;
}

/// Filters the first `count` samples, and puts zeros behind them up to `padded_count`.
/// The last hops of the earlier call lacked their context, so they are filtered again.
void ChipReader::filter(int count, int padded_count)
{
    auto& [samples, blanked, done, changed, clean_chips] = filtered;
    samples.resize(std::max<std::size_t>(samples.size(), padded_count + dsp::fir_strip));
    std::fill(&samples[std::max(count, done)], &samples[std::max(padded_count, done)], 0);
    if (count <= done)
        return;
    const int hop = d_filter.hop_len(), context = d_filter.context_hops * hop;
    const int kept = std::max(done / hop * hop - context, 0),
              start = std::max(kept - context, 0);
    d_filter.clean(d_samples, count - start, timing.filter_carrier, timing.spurs, start);
    changed |= d_filter.changed();
    done = count;

    std::copy_n(&d_filter.cleaned()[kept - start], count - kept, &samples[kept]);
    while (!blanked.empty() && blanked.back().first >= kept)
        blanked.pop_back();
    for (const dsp::Span span : d_filter.blanked())
        if (start + span.first >= kept)
            blanked.push_back({start + span.first, start + span.end});
}

void ChipReader::read(double first_chip, int count, dsp::Complex* chips, bool keeps_phase,
                      const dsp::Curve* curve)
{
    d_sampler.sample(origin(), position_of(first_chip),
                     (1 + timing.clock.drift()) * d_sps, count, chips,
                     {timing.dc, curve, timing.cycles_per_sample, keeps_phase});
}

std::vector<dsp::Complex> ChipReader::samples(int count) const
{
    std::vector<dsp::Complex> copy(origin() + std::lround(position_of(0)),
                                   origin() + std::lround(position_of(count)));
    dsp::subtract(copy.data(), copy.size(), timing.dc, copy.data());
    return copy;
}

float ChipReader::quantisation_variance() const
{
    const float* parts = dsp::as_floats(d_samples + history_chips * d_sps);
    const float step = dsp::vectorised([parts, count = 2 * sync_len * d_sps] {
        float least = INFINITY;
#pragma omp simd reduction(min : least)
        for (int k = 0; k < count; ++k) {
            const float change = std::abs(parts[k + 2] - parts[k]),
                        own = change > 0 ? change : INFINITY;
            least = own < least ? own : least;
        }
        return least;
    });
    return step * step / (12 * d_sps);
}

/// With c = +1 for a one and -1 for a zero, the chips (1 + c) / 2 times c are (c + 1) / 2
/// again. So the product of the received chips and c has a line at the carrier, while an
/// interfering tone is spread by c. An FFT finds that line, and the phase between the two
/// halves of the sync word refines it.
double ChipReader::measure_carrier()
{
    constexpr int half = sync_len / 2, part_len = 32;
    constexpr float max_power_ratio = 3, tone_correlation = 0.95F;
    const float* ones = &training()[marker_len];
    float signs[sync_len], powers[sync_len / part_len];
    dsp::affine(ones, sync_len, 2, -1, signs);
    dsp::Complex heard[sync_len + 4], around[sync_len + 2], *best = around + 1;
    read(marker_len - 2, sync_len + 4, heard);
    // A tone that is far stronger than the sync word would win even when it is spread.
    const bool has_tone =
        dsp::likeness(heard, sync_len + 4, 1).correlation > tone_correlation;
    if (has_tone)
        dsp::remove_strongest_line(heard + 1, sync_len + 2, 1, around);
    else
        std::copy_n(heard + 1, sync_len + 2, around);

    // A part that is far louder than the quietest part holds a neighbour's burst. Such a
    // part is weighed by the inverse of its power.
    const auto part = [&](int p) { return dsp::as_floats(around + 1 + p * part_len); };
    for (int p = 0; p < sync_len / part_len; ++p)
        powers[p] = dsp::dot(part(p), part(p), 2 * part_len);
    const float most = max_power_ratio * *std::min_element(powers, std::end(powers));
    for (int p = 0; p < sync_len / part_len; ++p)
        if (powers[p] > most && most > 0)
            dsp::affine(part(p), 2 * part_len, most / powers[p], 0, part(p));

    // Behind an opposing echo or beside a tone, a sync word may have been found a chip
    // off.
    double coarse = 0, height = 0;
    const int reach = timing.is_sync_faint || has_tone || timing.spurs.close_tone;
    for (int shift = -reach; shift <= reach; ++shift) {
        dsp::weight(around + 1 + shift, signs, sync_len, d_sync_fft.time());
        d_sync_fft.forward();
        const int line = dsp::strongest(d_sync_fft.bins(), sync_len);
        if (std::norm(d_sync_fft.bins()[line]) > height) {
            height = std::norm(d_sync_fft.bins()[line]);
            coarse = double(line) / sync_len;
            best = around + 1 + shift;
        }
    }
    dsp::mix(best, sync_len, 0, -coarse);
    const std::complex<double> early = dsp::dot(best, ones, half),
                               late = dsp::dot(best + half, ones + half, half);
    const double fine = std::arg(late * std::conj(early)) / (2 * M_PI * half);
    return std::isfinite(fine) ? std::remainder(coarse + fine, 1) / d_sps : 0;
}

std::optional<dsp::Tone> ChipReader::find_close_tone(int count) const
{
    if (d_baseband)
        return {};
    // A tone can move the markers' timing by two chips, so this relies on the sync word.
    const int first = TimingEstimate().position_of(silence_start, d_sps);
    return dsp::find_close_tone(d_samples, first, end_of(count), d_sps,
                                timing.cycles_per_sample);
}

dsp::Spurs ChipReader::find_spurs(int count)
{
    return d_filter.find_spurs(d_samples, position_of(0), end_of(count),
                               timing.cycles_per_sample, find_close_tone(count));
}

std::vector<dsp::Span> ChipReader::erased_chips() const
{
    std::vector<dsp::Span> erased;
    const auto chip = [&](int sample) {
        return std::max<int>(0, std::ceil((sample - position_of(0)) /
                                          (d_sps * (1 + timing.clock.drift()))));
    };
    if (timing.is_filtered)
        for (const dsp::Span span : filtered.blanked)
            erased.push_back({chip(span.first), chip(span.end)});
    return erased;
}

} // namespace gr::unipolar::modem
