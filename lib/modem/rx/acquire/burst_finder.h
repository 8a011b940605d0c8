// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/burst_search.h"
#include "modem/rx/acquire/training_lock.h"

#include <utility>

namespace gr::unipolar::modem {

/// Holds the stream, and locks on to one burst after another.
///
/// Call find() until it is true, read the burst through reader(), and release() it. The
/// samples stay until then, so that the search can go back over a burst that turned out
/// to be false or cut off.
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
    void await(int chips) { d_awaited_chips = chips; }
    /// The more certain the burst is, the more of it the search may skip.
    void release(Verdict verdict);

    /// Releases the burst, and keeps its samples while the search goes on inside it.
    void look_inside()
    {
        d_search.set_mark();
        release(Verdict::damaged);
    }
    /// Ends look_inside(), so that find() gives the outer burst again.
    void go_back()
    {
        d_search.return_to_mark();
        d_hit.reset();
        d_awaited_chips = 0;
    }
    /// Ends look_inside(), and goes on from where the search is now.
    void stay() { d_search.clear_mark(); }

    /// Where the burst's sync word lies in the padded stream.
    std::int64_t position() const { return d_hit->position; }
    /// No later burst's sync word will lie before this position.
    std::int64_t searched() const { return d_search.position(); }
    /// The search gets this close to the stream's end.
    int latency() const { return d_search.latency(); }

    ChipReader& reader() { return d_reader; }
    bool lock_filtered() { return d_training_lock.lock_filtered(d_reader); }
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
    std::int64_t origin() const { return d_hit->position - d_history; }
    void attach();

    int d_sps, d_opening_chips, d_history;
    BurstSearch d_search;
    SampleWindow d_window;
    ChipReader d_reader;
    TrainingLock d_training_lock;
    std::int64_t d_padding = 0, d_padded = 0;
    std::optional<BurstSearch::Hit> d_hit;
    int d_awaited_chips = 0;
};

} // namespace gr::unipolar::modem
