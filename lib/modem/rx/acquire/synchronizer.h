// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/carrier_estimator.h"
#include "dsp/channel_estimator.h"
#include "dsp/pulse.h"
#include "modem/frame/layout.h"
#include "modem/rx/acquire/burst_search.h"
#include "modem/rx/acquire/chip_clock.h"
#include "modem/rx/acquire/filtered_burst.h"

#include <utility>

namespace gr::unipolar::modem {

/// The receiver's first stage, which finds bursts, measures their timing and carrier, and
/// hands out their chips.
///
/// Call acquire() until it finds one, follow() until its markers are in, read() the
/// chips, and release() it. The samples stay until then, so that the search can go back
/// over a burst that turned out to be false or cut off.
class Synchronizer
{
public:
    enum class Progress { waiting, complete, lost };
    enum class Verdict { false_alarm, damaged, whole };

    /// acquire() waits until `opening_chips` of a burst can be read. A caller that
    /// `takes_faint` bursts must have other ways to tell them from noise.
    Synchronizer(const Link& link, int opening_chips, bool takes_faint = false);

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
    /// acquire() then starts afresh on the same burst, once it has this many chips.
    void await(int chips) { d_awaited_chips = chips; }
    Progress follow(const BurstLayout& layout);
    /// The more certain the burst is, the more of it the search may skip.
    void release(Verdict verdict);

    /// Locks on to the burst again, behind the interference filter. follow() must then be
    /// called again. Returns false if the markers are not there.
    bool filter_interference();
    /// Goes back to the state before filter_interference().
    void unfilter() { d_lock = d_unfiltered_lock; }
    /// Spares the search from filtering the rest of the burst, as far as its markers
    /// went.
    void assume_clean() { d_clean_chips = d_unfiltered_lock.confirmed_chips; }
    bool is_filtered() const { return d_lock.is_filtered; }
    bool found_interference() const { return is_filtered() && d_filtered.changed(); }
    /// The chips that were blanked, counted from the first marker.
    std::vector<dsp::Span> erased_chips() const;

    /// An echo biases the timing estimate. Mistimed samples can be negative, and the
    /// envelope detector rectifies them. This shifts the instants of read() to where the
    /// training's envelope is most nearly linear, and returns false if they are best left
    /// alone.
    bool correct_timing_for_echoes(dsp::ChannelEstimator& estimator);

    /// A slow channel delays the markers' tone by a phase of atan(pole), which is gone
    /// once the pole is removed from the chips.
    void correct_timing_for_pole(float pole)
    {
        d_lock.shift_chips = -std::atan(pole) / (M_PI / 2);
    }

    /// Matched-filtered chips, without the carrier offset and any DC that the lead
    /// showed. `curve` is applied to the samples first.
    void read(int first_chip, int count, dsp::Complex* chips,
              const dsp::Curve* curve = nullptr)
    {
        sample(first_chip + d_lock.shift_chips, count, chips, curve);
    }
    /// The same, but faster, for a detector that ignores the phase.
    void read_without_phase(int first_chip, int count, dsp::Complex* chips,
                            const dsp::Curve* curve)
    {
        sample(first_chip + d_lock.shift_chips, count, chips, curve, false);
    }
    /// The samples under the first `count` chips, less that DC.
    std::vector<dsp::Complex> samples(int count) const;

    /// Where the burst's lead starts, not counting the silence that pad() added.
    std::int64_t start_sample() const;
    /// True if noise alone might well have given this sync word and these markers.
    bool is_faint() const { return d_lock.is_faint; }
    bool saw_first_marker() const { return d_lock.saw_first_marker; }
    bool saw_last_marker() const { return d_lock.misses == 0; }
    double drift() const { return d_lock.clock.drift(); }
    /// As a share of the chip rate.
    double carrier_offset() const { return d_lock.correction.cycles_per_sample * d_sps; }

    /// The noise in the lead, for one real dimension.
    float lead_noise_variance() const { return d_lock.lead_noise_variance; }
    /// What the converter's steps add to a signal. Noise below one step leaves the lead
    /// flat.
    float quantisation_variance() const;

private:
    /// What has been measured of the burst in hand.
    struct Lock {
        bool is_filtered = false, is_faint = false;
        ChipClock clock;
        double shift_chips = 0;
        dsp::ChipSampler::Correction correction;
        float lead_noise_variance = 0;
        double min_coherence = 0;
        bool saw_first_marker = false;
        int next_marker = 0, misses = 0, confirmed_chips = 0;
    };

    bool lock(bool is_filtered);
    void measure_lead();
    void measure_carrier();
    MarkerReading read_marker_at(int start);
    /// The place of a chip among the samples from origin() on.
    double position_of(double chip) const;
    const dsp::Complex* origin() const;
    bool has_chips(int count) const;
    void filter_up_to(int count);
    void sample(double first_chip, int count, dsp::Complex* chips,
                const dsp::Curve* curve = nullptr, bool keeps_phase = true);

    int d_sps;
    bool d_baseband, d_takes_faint;
    int d_opening_chips;
    dsp::ChipSampler d_sampler;
    dsp::CarrierEstimator d_carrier_estimator;
    int d_history;
    BurstSearch d_search;
    SampleWindow d_window;
    FilteredBurst d_filtered;
    std::int64_t d_padding = 0, d_padded = 0;

    std::optional<BurstSearch::Hit> d_hit;
    Lock d_lock, d_unfiltered_lock;
    /// Up to this chip, the filter found nothing to remove from the burst.
    int d_clean_chips = 0;
    int d_awaited_chips = 0;
};

} // namespace gr::unipolar::modem
