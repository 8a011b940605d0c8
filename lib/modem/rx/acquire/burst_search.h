// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interference_filter.h"
#include "modem/frame/waveform.h"
#include "modem/rx/acquire/sample_window.h"
#include "modem/rx/acquire/sync_search.h"

#include <optional>

namespace gr::unipolar::modem {

/// Finds sync words in a stream, also where interference hides them.
///
/// One cursor searches the samples as they are. A second follows at a distance, and
/// searches again behind the interference filter wherever the first found no burst and
/// the filter finds something to remove. A clean channel therefore never meets the
/// filter.
class BurstSearch
{
public:
    struct Hit {
        std::int64_t position; ///< of the sync word's first chip
        int polarity;
        bool is_faint;
        bool needed_filter;
        /// The carrier that the filter assumed, in cycles per sample.
        std::optional<double> carrier = {};
    };

    /// `history` is the number of samples before a hit that the caller will read.
    BurstSearch(const Waveform& waveform, int history);

    /// Once this many samples follow a sync word, it has been found.
    int latency() const;

    /// The next hit, if `window` holds one. It stays the next until resume() is called.
    std::optional<Hit> find(SampleWindow& window);

    /// Goes on after a hit. The first cursor moves at least to `position`, and the second
    /// at least to `filtered_position`.
    void resume(std::int64_t position, std::int64_t filtered_position);

private:
    std::optional<Hit> search_filtered(const SampleWindow& window, int chips);

    int d_sps;
    int d_history;
    bool d_baseband;
    SyncSearch d_search;
    dsp::InterferenceFilter d_filter;
    std::int64_t d_cursor = 0, d_filtered_cursor = 0;
    int d_polarity = 0;
    bool d_is_faint = false;
    int d_span_chips;
};

} // namespace gr::unipolar::modem
