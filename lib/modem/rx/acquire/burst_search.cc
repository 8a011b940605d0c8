// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/burst_search.h"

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

} // namespace

BurstSearch::BurstSearch(const Waveform& waveform, int history)
    : d_sps(waveform.sps), d_history(history), d_baseband(waveform.baseband),
      d_search(waveform.sps), d_filter(waveform.sps, waveform.baseband)
{
}

int BurstSearch::latency() const
{
    return d_search.needed() + (lag_chips + step_chips) * d_sps;
}

std::optional<BurstSearch::Hit> BurstSearch::find(SampleWindow& window)
{
    for (;;) {
        const std::int64_t behind_chips =
            (d_at.cursor - d_at.filtered_cursor) / d_sps - lag_chips;
        if (behind_chips >= step_chips || (d_at.polarity != 0 && behind_chips > 0)) {
            if (const auto hit = search_filtered(
                    window, std::min<std::int64_t>(behind_chips, step_chips)))
                return hit;
            continue;
        }
        if (d_at.polarity != 0)
            return Hit{d_at.cursor, d_at.polarity, d_at.is_faint, false};

        window.forget_before(d_mark.value_or(d_at).earliest() - d_history);
        const std::int64_t available = window.end() - d_at.cursor;
        if (available < d_search.needed())
            return {};
        const auto found =
            d_search.find(window.at(d_at.cursor), available, d_at.span_chips, d_baseband);
        d_at.cursor += found.position;
        d_at.polarity = found.polarity;
        d_at.is_faint = found.is_faint();
        d_at.span_chips = std::min(2 * d_at.span_chips, SyncSearch::max_span_chips);
    }
}

/// Searches the next `chips` behind the filter, and moves the filtered cursor past them
/// unless there is a hit.
std::optional<BurstSearch::Hit> BurstSearch::search_filtered(const SampleWindow& window,
                                                             int chips)
{
    const int hop = d_filter.hop_len(), searched = chips * d_sps + d_search.needed();
    const dsp::Complex* first = window.at(d_at.filtered_cursor);
    // Every fourth hop is tested, from the end, where a burst may just have begun.
    bool may_be_hidden = d_baseband, may_be_folded = false;
    for (int start = searched - hop; start >= 0 && !d_baseband; start -= 4 * hop) {
        const auto [correlation, realness] = dsp::likeness(first + start, hop, 2 * d_sps);
        may_be_hidden |= correlation > narrowband_correlation || realness > min_realness;
        may_be_folded |= realness > std::max(min_realness, correlation * correlation + min_realness_over_tone);
    }

    std::optional<Hit> best;
    float best_match = 0;
    // The earliest sync word wins. Of two ways to see the same word, the clearer wins.
    const auto search = [&](const dsp::Complex* samples, bool is_filtered,
                            std::optional<double> carrier) {
        const auto found = d_search.find(samples + hop, searched, step_chips,
                                         d_baseband || !is_filtered);
        const std::int64_t position = d_at.filtered_cursor + found.position;
        const int slack = found.match > best_match ? hop : -hop;
        if (found.polarity != 0 && (!best || position < best->position + slack)) {
            best = Hit{position, found.polarity, found.is_faint(), is_filtered, carrier, true};
            best_match = found.match;
        }
    };
    if (may_be_hidden) {
        const std::vector<double> carriers =
            d_filter.carrier_candidates(first, searched + hop);
        for (std::size_t i = 0; i == 0 || i < carriers.size(); ++i) {
            const auto carrier =
                carriers.empty() ? std::nullopt : std::optional(carriers[i]);
            d_filter.clean(first - hop, searched + 2 * hop, carrier);
            if (d_filter.changed())
                search(d_filter.cleaned().data(), true, carrier);
        }
    }
    if (may_be_folded)
        search(mixed_down(first - hop, searched + 2 * hop), false, {});
    if (best)
        return best;
    d_at.filtered_cursor += chips * d_sps;
    return {};
}

/// Turns a real signal on a carrier onto the real axis. The signal's square has a line at
/// twice the carrier's frequency and phase, even where an echo has cancelled the carrier.
/// Each square is scaled to one, so that a neighbour's burst cannot drown that line.
const dsp::Complex* BurstSearch::mixed_down(const dsp::Complex* samples, int count)
{
    const int length = 2 * step_chips * d_sps;
    dsp::Fft<dsp::Complex>& fft = d_fft ? *d_fft : d_fft.emplace(length);
    dsp::vectorised([=, squares = fft.time()] {
        for (int k = 0; k < count; ++k)
            squares[k] = samples[k] * samples[k] / (std::norm(samples[k]) + 1e-30F);
    });
    std::fill(fft.time() + count, fft.time() + length, 0);
    fft.forward();
    const int line = dsp::strongest(fft.bins(), length);
    std::copy_n(samples, count, fft.time());
    dsp::mix(fft.time(), count, -std::arg(fft.bins()[line]) / (4 * M_PI),
             -std::remainder(double(line) / length, 1) / 2);
    return fft.time();
}

void BurstSearch::resume(std::int64_t position, std::int64_t filtered_position)
{
    if (position > d_at.cursor)
        d_at = {position, d_at.filtered_cursor};
    d_at.filtered_cursor = std::max(d_at.filtered_cursor, filtered_position);
}

} // namespace gr::unipolar::modem
