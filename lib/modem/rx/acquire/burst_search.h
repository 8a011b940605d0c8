// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interference_filter.h"
#include "modem/frame/waveform.h"
#include "modem/rx/acquire/sample_window.h"
#include "modem/rx/acquire/sync_search.h"

#include <optional>
#include <utility>

namespace gr::unipolar::modem {

/// Finds sync words in a stream, also where interference hides them.
/// The plain cursor searches the samples as they are. The filtered cursor follows at a
/// distance. It searches again behind the interference filter, wherever the plain cursor
/// found no burst and the filter finds something to remove. A clean channel therefore
/// never meets the filter.
///
/// An opposing echo swings the signal below zero, and the envelope folds the sync word
/// out of shape. So where the samples show a real signal on a carrier and still no burst,
/// the filtered cursor also searches coherently, with that carrier mixed down.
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
        bool is_of_filtered_cursor = false;
    };

    /// `history` is the number of samples before a hit that the caller will read.
    BurstSearch(const Waveform& waveform, int history);

    /// A sync word has been found by the time that this many samples follow it.
    int latency() const;

    /// The next hit, if `window` holds one. The same hit is given until resume() is
    /// called.
    std::optional<Hit> find(SampleWindow& window);

    /// Goes on after a hit. The plain cursor moves at least to `position`, and the
    /// filtered cursor at least to `filtered_position`.
    void resume(std::int64_t position, std::int64_t filtered_position);

    /// No hit will lie before this.
    std::int64_t position() const { return d_at.earliest(); }
    /// Keeps the samples from here on, until the mark is cleared.
    void set_mark() { d_mark = d_at; }
    void clear_mark() { d_mark.reset(); }
    /// After this, find() gives the hit at the mark again.
    void return_to_mark() { d_at = *std::exchange(d_mark, std::nullopt); }

private:
    struct Place {
        std::int64_t cursor = 0, filtered_cursor = 0;
        /// These describe a hit at the plain cursor. With no hit, the polarity is zero.
        int polarity = 0;
        bool is_faint = false;
        /// Bursts often come back to back, so the search starts with a short span.
        int span_chips = 512;

        std::int64_t earliest() const { return std::min(cursor, filtered_cursor); }
    };

    std::optional<Hit> search_filtered(const SampleWindow& window, int chips);
    const dsp::Complex* mixed_down(const dsp::Complex* samples, int count);

    int d_sps;
    int d_history;
    bool d_baseband;
    SyncSearch d_search;
    dsp::InterferenceFilter d_filter;
    /// Most streams never need the coherent search, so its first use makes this.
    std::optional<dsp::Fft<dsp::Complex>> d_fft;
    Place d_at;
    std::optional<Place> d_mark;
};

} // namespace gr::unipolar::modem
