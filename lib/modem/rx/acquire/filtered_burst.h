// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"
#include "dsp/interference_filter.h"

namespace gr::unipolar::modem {

struct FilteredSamples {
    std::vector<dsp::Complex> samples;
    std::vector<dsp::Span> blanked;
    /// The number of filtered samples, which are followed by zeros.
    int count = 0;
    /// The filter found something to remove.
    bool changed = false;
    /// The filter found nothing in this many chips from the start.
    int clean_chips = 0;
};

/// A copy of one burst's samples behind the interference filter, which grows as the burst
/// arrives. It never waits for later samples than those that it is asked for.
class FilteredBurst
{
public:
    FilteredBurst(int sps, bool baseband) : d_filter(sps, baseband) {}

    /// Starts afresh. `carrier` is in cycles per sample, if it is known.
    void restart(std::optional<double> carrier, const dsp::Spurs& spurs)
    {
        d_carrier = carrier;
        d_filter.spurs = spurs;
        out.count = 0;
        out.changed = false;
        out.blanked.clear();
    }

    /// Filters the first `count` of `samples`, and puts zeros behind them up to
    /// `padded_count`. The last hops of the earlier call lacked their context, so they
    /// are filtered again.
    void extend(const dsp::Complex* samples, int count, int padded_count)
    {
        out.samples.resize(
            std::max<std::size_t>(out.samples.size(), padded_count + dsp::fir_strip));
        std::fill(&out.samples[std::max(count, out.count)],
                  &out.samples[std::max(padded_count, out.count)], 0);
        if (count <= out.count)
            return;
        const int hop = d_filter.hop_len(), context = d_filter.context_hops * hop;
        const int kept = std::max(out.count / hop * hop - context, 0);
        const int start = std::max(kept - context, 0);
        d_filter.clean(samples + start, count - start, d_carrier);
        out.changed |= d_filter.changed();
        out.count = count;

        std::copy_n(&d_filter.cleaned()[kept - start], count - kept, &out.samples[kept]);
        while (!out.blanked.empty() && out.blanked.back().first >= kept)
            out.blanked.pop_back();
        for (const dsp::Span span : d_filter.blanked())
            if (start + span.first >= kept)
                out.blanked.push_back({start + span.first, start + span.end});
    }

    dsp::InterferenceFilter& filter() { return d_filter; }

    FilteredSamples out;

private:
    dsp::InterferenceFilter d_filter;
    std::optional<double> d_carrier;
};

} // namespace gr::unipolar::modem
