// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/markers.h"
#include "modem/rx/acquire/sample_window.h"
#include "modem/rx/acquire/sync_search.h"

#include <utility>

namespace gr::unipolar::modem {

/// Holds the stream, and locks on to one burst after another.
///
/// Call find() until it is true, read the burst through reader(), and release() it. The
/// samples stay until then, so that the search can go back over a burst that turned out
/// to be false or cut off.
///
/// Two cursors look for sync words. The plain cursor searches the samples as they are.
/// The filtered cursor follows at a distance. It searches again behind the interference
/// filter, wherever the plain cursor found no burst and the filter finds something to
/// remove. A clean channel therefore never meets the filter.
///
/// An opposing echo swings the signal below zero, and the envelope folds the sync word
/// out of shape. So does a strong tone close to our carrier. So where the samples show a
/// real signal on a carrier and still no burst, the filtered cursor also searches
/// coherently, with that carrier mixed down.
class BurstFinder
{
public:
    enum class Verdict { false_alarm, damaged, whole };

    /// find() waits until `opening_chips` of a burst can be read.
    BurstFinder(const Waveform& waveform, int opening_chips);

    template <typename Sample>
    void append(const Sample* samples, std::size_t count)
    {
        d_window.append(samples, count);
        attach();
    }
    /// Appends enough silence that the search reaches the last real sample.
    void pad();
    /// Ends a pad(). A stream may follow, whose samples are counted on from the last real
    /// sample.
    void unpad() { d_padded += std::exchange(d_padding, 0); }

    bool find();
    /// Makes find() start afresh on the same burst, once that burst has this many chips.
    void await(int chips) { d_hit->awaited_chips = chips; }
    /// The more certain the burst is, the more of it the search may skip.
    void release(Verdict verdict);

    /// Releases the burst, and keeps its samples while the search goes on inside it.
    void look_inside()
    {
        d_mark = d_at;
        release(Verdict::damaged);
    }
    /// Ends look_inside(), so that find() gives the outer burst again.
    void go_back()
    {
        d_at = *std::exchange(d_mark, std::nullopt);
        d_hit.reset();
    }
    /// Ends look_inside(), and goes on from where the search is now.
    void stay() { d_mark.reset(); }

    /// Where the burst's sync word lies in the padded stream.
    std::int64_t position() const { return d_hit->position; }
    /// No later burst's sync word will lie before this position.
    std::int64_t searched() const { return d_at.earliest(); }
    /// The search gets this close to the stream's end.
    int latency() const;

    ChipReader& reader() { return d_reader; }
    /// The reader's samples, which stay valid for as long as the caller holds them.
    std::shared_ptr<const dsp::Complex> samples() const
    {
        return d_window.share(origin());
    }
    /// Where samples() and the burst's lead start in the stream, not counting the silence
    /// that pad() added.
    std::int64_t first_sample() const { return origin() - d_padded; }
    std::int64_t start_sample() const
    {
        return first_sample() + std::llround(d_reader.position_of(-lead_len));
    }

private:
    struct Hit {
        std::int64_t position; ///< of the sync word's first chip
        SyncSearch::Result word;
        bool is_of_filtered_cursor = false, needed_filter = false;
        /// The carrier that the filter assumed, in cycles per sample.
        std::optional<double> carrier = {};
        int awaited_chips = 0;
    };
    struct Place {
        std::int64_t cursor = 0, filtered_cursor = 0;
        /// What the plain cursor has found where it stands.
        SyncSearch::Result word = {};
        /// Bursts often come back to back, so the search starts with a short span.
        int span_chips = 512;

        std::int64_t earliest() const { return std::min(cursor, filtered_cursor); }
    };

    std::int64_t origin() const { return d_hit->position - d_history; }
    void attach();
    std::optional<Hit> search();
    std::optional<Hit> search_filtered(int chips);
    std::optional<double> mix_down(const dsp::Complex* samples, int count,
                                   bool seems_real);

    int d_sps, d_history;
    SampleWindow d_window;
    ChipReader d_reader;
    SyncSearch d_search;
    dsp::InterferenceFilter d_filter;
    /// Most streams never need the coherent search, so that search makes its own FFT.
    std::optional<dsp::Fft<dsp::Complex>> d_fft;
    Place d_at;
    /// Where go_back() returns to. The samples from there on are kept.
    std::optional<Place> d_mark;
    std::optional<Hit> d_hit;
    std::int64_t d_padding = 0, d_padded = 0;
};

} // namespace gr::unipolar::modem
