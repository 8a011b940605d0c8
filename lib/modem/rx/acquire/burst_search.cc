// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/burst_search.h"

namespace gr::unipolar::modem {
namespace {

/// The filtered cursor stays this far behind the plain cursor. The lag is less than the
/// shortest burst, so bursts are found in their order.
constexpr int lag_chips = 1024;
/// The filtered cursor advances by this much at a time, or up to the plain cursor's hit.
constexpr int step_chips = SyncSearch::max_span_chips;

} // namespace

BurstSearch::BurstSearch(const Waveform& waveform, int history)
    : d_sps(waveform.sps), d_history(history), d_baseband(waveform.baseband),
      d_search(waveform.sps, waveform.baseband), d_filter(waveform.sps, waveform.baseband)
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
            d_search.find(window.at(d_at.cursor), available, d_at.span_chips);
        d_at.cursor += found.position;
        d_at.polarity = found.polarity;
        d_at.is_faint = found.is_faint;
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
    if (d_baseband || d_filter.has_narrowband_power(first, searched)) {
        const std::vector<double> carriers =
            d_filter.carrier_candidates(first, searched + hop);
        std::optional<Hit> earliest;
        for (std::size_t i = 0; i == 0 || i < carriers.size(); ++i) {
            const auto carrier =
                carriers.empty() ? std::nullopt : std::optional(carriers[i]);
            d_filter.clean(first - hop, searched + 2 * hop, carrier);
            if (!d_filter.changed())
                continue;
            const auto found = d_search.find(&d_filter.cleaned()[hop], searched,
                                             SyncSearch::max_span_chips);
            // If both carriers show the same sync word, the likelier carrier is kept.
            const std::int64_t position = d_at.filtered_cursor + found.position;
            if (found.polarity != 0 && (!earliest || position < earliest->position - hop))
                earliest =
                    Hit{position, found.polarity, found.is_faint, true, carrier, true};
        }
        if (earliest)
            return earliest;
        if (!d_baseband)
            if (const auto found =
                    d_search.find(first, searched, SyncSearch::max_span_chips, true);
                found.polarity != 0)
                return Hit{d_at.filtered_cursor + found.position,
                           1,
                           found.is_faint,
                           false,
                           {},
                           true};
    }
    d_at.filtered_cursor += chips * d_sps;
    return {};
}

void BurstSearch::resume(std::int64_t position, std::int64_t filtered_position)
{
    if (position > d_at.cursor)
        d_at = {position, d_at.filtered_cursor};
    d_at.filtered_cursor = std::max(d_at.filtered_cursor, filtered_position);
}

} // namespace gr::unipolar::modem
