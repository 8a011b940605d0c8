// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"
#include "dsp/interference_filter.h"

namespace gr::unipolar::modem {

/// A copy of one burst's samples behind the interference filter, which grows as the burst
/// arrives. It never waits for later samples than those that it is asked for.
class FilteredBurst
{
public:
    FilteredBurst(int sps, bool baseband) : d_filter(sps, baseband) {}

    /// Starts afresh. `carrier` is in cycles per sample, if it is known.
    void restart(std::optional<double> carrier)
    {
        d_carrier = carrier;
        d_count = 0;
        d_changed = false;
        d_blanked.clear();
    }

    /// Filters the first `count` of `samples`, and puts zeros behind them up to
    /// `padded_count`. The last hops of the earlier call lacked their context, so they
    /// are filtered again.
    void extend(const dsp::Complex* samples, int count, int padded_count)
    {
        d_samples.resize(
            std::max<std::size_t>(d_samples.size(), padded_count + dsp::fir_strip));
        std::fill(&d_samples[std::max(count, d_count)],
                  &d_samples[std::max(padded_count, d_count)], 0);
        if (count <= d_count)
            return;
        const int hop = d_filter.hop_len(), context = d_filter.context_hops * hop;
        const int kept = std::max(d_count / hop * hop - context, 0);
        const int start = std::max(kept - context, 0);
        d_filter.clean(samples + start, count - start, d_carrier);
        d_changed |= d_filter.changed();
        d_count = count;

        std::copy_n(&d_filter.cleaned()[kept - start], count - kept, &d_samples[kept]);
        while (!d_blanked.empty() && d_blanked.back().first >= kept)
            d_blanked.pop_back();
        for (const dsp::Span span : d_filter.blanked())
            if (start + span.first >= kept)
                d_blanked.push_back({start + span.first, start + span.end});
    }

    const dsp::Complex* samples() const { return d_samples.data(); }
    const std::vector<dsp::Span>& blanked() const { return d_blanked; }
    bool changed() const { return d_changed; }

private:
    dsp::InterferenceFilter d_filter;
    std::optional<double> d_carrier;
    int d_count = 0;
    bool d_changed = false;
    std::vector<dsp::Complex> d_samples;
    std::vector<dsp::Span> d_blanked;
};

} // namespace gr::unipolar::modem
