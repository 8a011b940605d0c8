// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/acquire/burst_search.h"
#include "modem/rx/acquire/training_lock.h"

#include <utility>

namespace gr::unipolar::modem {

/// Holds the stream, and locks on to one burst of it after another.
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
    /// Ends a pad(). A stream may follow, and its samples are counted on from the last.
    void unpad() { d_padded += std::exchange(d_padding, 0); }

    bool find();
    /// find() then starts afresh on the same burst, once it has this many chips.
    void await(int chips) { d_awaited_chips = chips; }
    /// The more certain the burst is, the more of it the search may skip.
    void release(Verdict verdict);

    ChipReader& reader() { return d_reader; }
    bool lock_filtered() { return d_training_lock.lock_filtered(d_reader); }
    /// What the reader reads, to keep.
    std::shared_ptr<const dsp::Complex> samples() const
    {
        return d_window.share(origin());
    }
    /// Where those and the burst's lead start, not counting the silence that pad() added.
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
