// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"
#include "modem/burst.h"
#include "modem/chip_clock.h"
#include "modem/link.h"
#include "modem/sample_window.h"
#include "modem/sync_search.h"

#include <utility>

namespace gr::unipolar::modem {

/// Finds bursts in a stream and hands out their chips.
///
/// Call acquire() until it finds one, follow() until its markers are in, read() the
/// chips, and release() it. The samples stay until then, so that the search can go back
/// over a burst that turned out false or cut off.
class Synchronizer
{
public:
    enum class Progress { waiting, complete, lost };
    enum class Verdict { false_alarm, damaged, whole };

    /// acquire() waits until `opening_chips` of a burst can be read.
    Synchronizer(const Link& link, int opening_chips);

    template <typename Sample>
    void append(const Sample* samples, std::size_t count)
    {
        d_window.append(samples, count);
    }

    /// Appends enough silence that the search reaches the last real sample.
    void pad();
    /// Ends a pad(). A stream may follow, and its samples are counted on from the last.
    void unpad() { d_padded += std::exchange(d_padding, 0); }

    bool acquire();
    Progress follow(const BurstLayout& layout);

    /// An echo biases the timing estimate. Mistimed samples can be negative, and the
    /// envelope detector rectifies them. This shifts the instants of read() to where the
    /// training's envelope is most nearly linear, and returns false if they are best left
    /// alone.
    bool correct_timing_for_echoes(dsp::ChannelEstimator& estimator);

    /// Matched-filtered chips, less any DC that the silent lead showed.
    void read(int first_chip, int count, dsp::Complex* chips)
    {
        sample(first_chip + d_shift_chips, count, chips);
    }

    /// The surer the burst, the more of it the search may skip.
    void release(Verdict verdict);

    /// Where the burst's lead starts, not counting the silence that pad() added.
    std::int64_t start_sample() const;
    bool saw_first_marker() const { return d_saw_first_marker; }
    bool saw_last_marker() const { return d_misses == 0; }
    double drift() const { return d_clock.drift(); }
    /// The noise in the lead, for one real dimension.
    float lead_noise_variance() const { return d_lead_noise_variance; }
    /// What the converter's steps add to a signal. Noise below one step leaves the lead
    /// flat.
    float quantisation_variance() const;

private:
    bool lock();
    void measure_lead();
    MarkerReading read_marker_at(int start);
    void sample(double first_chip, int count, dsp::Complex* chips);
    bool has_chips(int count) const;

    int d_sps;
    bool d_baseband;
    int d_opening_chips;
    SyncSearch d_search;
    dsp::ChipSampler d_sampler;
    int d_history;
    SampleWindow d_window;
    std::int64_t d_padding = 0, d_padded = 0;
    std::int64_t d_cursor = 0;
    int d_span_chips;

    // The burst in hand. Its sync word starts at d_cursor.
    int d_polarity = 0;
    ChipClock d_clock;
    double d_shift_chips = 0;
    dsp::Complex d_dc;
    float d_lead_noise_variance = 0;
    double d_min_coherence = 0;
    bool d_saw_first_marker = false;
    int d_next_marker = 0, d_misses = 0, d_confirmed_chips = 0;
};

} // namespace gr::unipolar::modem
