// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/burst_finder.h"

#include "dsp/interpolator.h"

namespace gr::unipolar::modem {
namespace {

/// The filtered cursor stays this far behind the plain cursor. The lag is less than the
/// shortest burst, so bursts are found in their order.
constexpr int lag_chips = 1024;
/// The filtered cursor advances by this much at a time, or up to the plain cursor's hit.
constexpr int step_chips = SyncSearch::max_span_chips;

/// Noise exceeds this correlation coefficient in one hop of 10^5.
constexpr float narrowband_correlation = 0.24F;
/// A real signal on a carrier has this realness from an SNR of about 10 dB on.
constexpr float min_realness = 0.5F;
/// A tone's realness is the square of its correlation. A burst's is higher by this much.
constexpr float min_realness_over_tone = 0.15F;
/// The carrier under a sync word must lie this near to the carrier that the coherent
/// search assumed, in chip rates.
constexpr double carrier_tolerance = 0.02;

/// The FFT of the coherent search spans this many chips, which holds a step and its
/// margins.
constexpr int fft_chips = 2 * step_chips;

bool seems_folded(dsp::Likeness likeness)
{
    const auto [correlation, realness] = likeness;
    return realness >
           std::max(min_realness, correlation * correlation + min_realness_over_tone);
}

} // namespace

BurstFinder::BurstFinder(const Waveform& waveform, int opening_chips)
    : d_sps(waveform.sps), d_history(history_chips * d_sps), d_window(d_history),
      d_reader(waveform, opening_chips), d_search(d_sps),
      d_filter(d_sps, waveform.baseband)
{
}

int BurstFinder::latency() const
{
    return d_search.needed() + (lag_chips + step_chips) * d_sps;
}

void BurstFinder::attach()
{
    if (d_hit)
        d_reader.attach(d_window.at(origin()), d_window.end() - origin(), false);
}

void BurstFinder::pad()
{
    const std::vector<float> silence(latency() + d_history +
                                     d_reader.opening_chips * d_sps);
    append(silence.data(), silence.size());
    d_padding = silence.size();
    if (d_hit)
        await(0);
}

bool BurstFinder::find()
{
    while (d_hit || (d_hit = search())) {
        attach();
        // The search's guess at the carrier serves for a first lock, which measures the
        // carrier.
        d_reader.start({d_hit->word.polarity, d_hit->word.is_faint(),
                        d_hit->needed_filter, d_hit->carrier});
        if (d_reader.samples_for(std::max(d_reader.opening_chips + lock_margin_chips,
                                          d_hit->awaited_chips - lock_margin_chips)) >
            d_window.end() - origin())
            return false;
        // One sideband of a signal beyond the band can pass the coherent search, and then
        // gives a false carrier.
        const auto has_assumed_carrier = [&] {
            const double found = d_reader.timing.cycles_per_sample;
            return std::abs(found - d_hit->carrier.value_or(found)) * d_sps <
                   carrier_tolerance;
        };
        const bool is_locked = lock_to_training(d_reader);
        if (is_locked && !d_hit->needed_filter && has_assumed_carrier())
            return true;
        const auto tone = is_locked ? std::nullopt : d_reader.find_close_tone();
        if ((is_locked ? d_hit->needed_filter : tone.has_value()) &&
            lock_filtered(d_reader, {{}, tone}))
            return true;
        release(Verdict::false_alarm);
    }
    return false;
}

void BurstFinder::release(Verdict verdict)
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
        return after(std::max(d_reader.timing.clock.time(chip) - training_len, least));
    };

    const std::int64_t resumed = verdict == Verdict::whole
                                     ? short_of(d_reader.timing.confirmed_chips)
                                     : after(least);
    // A neighbour that could hide another burst would have hidden this one's markers too.
    const int clean_chips = d_reader.timing.is_filtered ? d_reader.filtered.clean_chips
                                                        : d_reader.timing.confirmed_chips;
    if (resumed > d_at.cursor)
        d_at = {resumed, d_at.filtered_cursor};
    // Where the plain cursor had a false alarm, the filtered cursor may yet find a burst.
    if (verdict != Verdict::false_alarm)
        d_at.filtered_cursor =
            std::max({d_at.filtered_cursor, resumed, short_of(clean_chips)});
    else if (d_hit->is_of_filtered_cursor)
        d_at.filtered_cursor = resumed;
    d_hit.reset();
}

std::optional<BurstFinder::Hit> BurstFinder::search()
{
    for (;;) {
        const std::int64_t behind_chips =
            (d_at.cursor - d_at.filtered_cursor) / d_sps - lag_chips;
        if (behind_chips >= step_chips || (d_at.word.polarity != 0 && behind_chips > 0)) {
            if (const auto hit =
                    search_filtered(std::min<std::int64_t>(behind_chips, step_chips)))
                return hit;
            continue;
        }
        if (d_at.word.polarity != 0)
            return Hit{d_at.cursor, d_at.word};

        d_window.forget_before(d_mark.value_or(d_at).earliest() - d_history);
        const std::int64_t available = d_window.end() - d_at.cursor;
        if (available < d_search.needed())
            return {};
        d_at.word = d_search.find(d_window.at(d_at.cursor), available, d_at.span_chips,
                                  d_reader.is_baseband());
        d_at.cursor += d_at.word.position;
        d_at.span_chips = std::min(2 * d_at.span_chips, SyncSearch::max_span_chips);
    }
}

/// Searches the next `chips` at the filtered cursor, and moves that cursor past them
/// unless there is a hit.
std::optional<BurstFinder::Hit> BurstFinder::search_filtered(int chips)
{
    const int hop = d_filter.hop_len(), searched = chips * d_sps + d_search.needed();
    const dsp::Complex* first = d_window.at(d_at.filtered_cursor);
    const bool baseband = d_reader.is_baseband();
    // Every fourth hop is tested, from the end, where a burst may just have begun.
    bool may_be_hidden = baseband, may_be_folded = false;
    for (int start = searched - hop; start >= 0 && !baseband; start -= 4 * hop) {
        const auto [correlation, realness] = dsp::likeness(first + start, hop, 2 * d_sps);
        may_be_hidden |= correlation > narrowband_correlation || realness > min_realness;
        may_be_folded |= seems_folded({correlation, realness});
    }

    std::optional<Hit> best;
    // The earliest sync word wins. Of two ways to see the same word, the clearer wins.
    const auto search_in = [&](const dsp::Complex* samples, bool is_filtered,
                               std::optional<double> carrier) {
        const auto found =
            d_search.find(samples + hop, searched, step_chips, baseband || !is_filtered);
        const std::int64_t position = d_at.filtered_cursor + found.position;
        if (found.polarity != 0 &&
            (!best ||
             position < best->position + (found.match > best->word.match ? hop : -hop)))
            best = Hit{position, found, true, is_filtered, carrier};
    };
    if (may_be_hidden) {
        const std::vector<double> carriers =
            d_filter.carrier_candidates(first, searched + hop);
        for (std::size_t i = 0; i == 0 || i < carriers.size(); ++i) {
            const auto carrier =
                carriers.empty() ? std::nullopt : std::optional(carriers[i]);
            d_filter.clean(first - hop, searched + 2 * hop, carrier);
            if (d_filter.changed())
                search_in(d_filter.cleaned().data(), true, carrier);
        }
    }
    if (const auto carrier =
            may_be_hidden && !baseband
                ? mix_down(first - hop, searched + 2 * hop, may_be_folded)
                : std::nullopt)
        search_in(d_fft->time(), false, carrier);
    if (!best)
        d_at.filtered_cursor += chips * d_sps;
    return best;
}

/// Turns a real signal on a carrier onto the real axis, in the time buffer of d_fft, and
/// returns the carrier. The signal's square has a line at twice the carrier's frequency
/// and phase, even where an echo has cancelled the carrier. If the samples do not seem
/// real as they are, a tone may cover them, and only their sidebands are squared.
std::optional<double> BurstFinder::mix_down(const dsp::Complex* samples, int count,
                                            bool seems_real)
{
    const int length = fft_chips * d_sps, hop = d_filter.hop_len();
    dsp::Fft<dsp::Complex>& fft = d_fft ? *d_fft : d_fft.emplace(length);
    dsp::Complex* sidebands = fft.time();
    const dsp::Complex* real = seems_real ? samples : sidebands;
    if (!seems_real)
        dsp::remove_strongest_line(samples, count, d_sps, sidebands);
    for (int start = count - 2 * hop; start >= 0 && !seems_real; start -= 4 * hop)
        seems_real = seems_folded(dsp::likeness(sidebands + start, hop, 2 * d_sps));
    if (!seems_real)
        return {};
    // Each square is scaled to one, so that a neighbour's burst cannot drown the line.
    dsp::vectorised([=, squares = fft.time()] {
        UNIPOLAR_INDEPENDENT
        for (int k = 0; k < count; ++k)
            squares[k] = real[k] * real[k] / (std::norm(real[k]) + 1e-30F);
    });
    std::fill(fft.time() + count, fft.time() + length, 0);
    fft.forward();
    const int line = dsp::strongest(fft.bins(), length);
    const double carrier = std::remainder(double(line) / length, 1) / 2;
    std::copy_n(samples, count, fft.time());
    dsp::mix(fft.time(), count, -std::arg(fft.bins()[line]) / (4 * M_PI), -carrier);
    return carrier;
}

} // namespace gr::unipolar::modem
