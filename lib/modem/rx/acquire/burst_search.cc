// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/burst_search.h"

namespace gr::unipolar::modem {
namespace {

/// Bursts often come back to back, so the search starts with a short span.
constexpr int first_span_chips = 512;
/// The second cursor stays this far behind the first. It is less than the shortest burst,
/// so bursts are found in their order.
constexpr int lag_chips = 1024;
/// The second cursor advances by this much at a time, or up to a hit of the first.
constexpr int step_chips = SyncSearch::max_span_chips;

} // namespace

BurstSearch::BurstSearch(const Waveform& waveform, int history)
    : d_sps(waveform.sps), d_history(history), d_baseband(waveform.baseband),
      d_search(waveform.sps, waveform.baseband),
      d_filter(waveform.sps, waveform.baseband), d_span_chips(first_span_chips)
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
            (d_cursor - d_filtered_cursor) / d_sps - lag_chips;
        if (behind_chips >= step_chips || (d_polarity != 0 && behind_chips > 0)) {
            if (const auto hit = search_filtered(
                    window, std::min<std::int64_t>(behind_chips, step_chips)))
                return hit;
            continue;
        }
        if (d_polarity != 0)
            return Hit{d_cursor, d_polarity, d_is_faint, false};

        window.forget_before(std::min(d_cursor, d_filtered_cursor) - d_history);
        const std::int64_t available = window.end() - d_cursor;
        if (available < d_search.needed())
            return {};
        const auto found = d_search.find(window.at(d_cursor), available, d_span_chips);
        d_cursor += found.position;
        d_polarity = found.polarity;
        d_is_faint = found.is_faint;
        d_span_chips = std::min(2 * d_span_chips, SyncSearch::max_span_chips);
    }
}

/// Searches the next `chips` behind the filter, and moves the second cursor past them
/// unless there is a hit.
std::optional<BurstSearch::Hit> BurstSearch::search_filtered(const SampleWindow& window,
                                                             int chips)
{
    const int hop = d_filter.hop_len(), searched = chips * d_sps + d_search.needed();
    const dsp::Complex* first = window.at(d_filtered_cursor);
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
            // The likelier carrier keeps a sync word that both show.
            const std::int64_t position = d_filtered_cursor + found.position;
            if (found.polarity != 0 && (!earliest || position < earliest->position - hop))
                earliest = Hit{position, found.polarity, found.is_faint, true, carrier};
        }
        if (earliest)
            return earliest;
    }
    d_filtered_cursor += chips * d_sps;
    return {};
}

void BurstSearch::resume(std::int64_t position, std::int64_t filtered_position)
{
    if (position > d_cursor) {
        d_cursor = position;
        d_polarity = 0;
        d_span_chips = first_span_chips;
    }
    d_filtered_cursor = std::max(d_filtered_cursor, filtered_position);
}

} // namespace gr::unipolar::modem
