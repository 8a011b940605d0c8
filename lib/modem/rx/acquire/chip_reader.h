// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/pulse.h"
#include "modem/frame/layout.h"
#include "modem/frame/waveform.h"
#include "modem/rx/acquire/chip_clock.h"
#include "modem/rx/acquire/filtered_burst.h"

namespace gr::unipolar::modem {

/// A burst's samples start this long before its sync word. The filter needs a hop before
/// the lead, in which to settle.
constexpr int history_chips = lead_len + marker_len + dsp::PulseBlanker::hop_chips;

/// What has been measured of one burst: all that it takes to turn its samples into chips.
struct TimingEstimate {
    /// The sign of the signal at baseband.
    int polarity = 1;
    /// Noise alone might well have given this sync word.
    bool is_sync_faint = false;
    /// The samples are read behind the interference filter, which assumes
    /// `filter_carrier`.
    bool is_filtered = false;
    std::optional<double> filter_carrier = {};
    /// The bins that the filter replaces in every frame.
    dsp::Spurs spurs = {};
    /// Detection looks for the chips that a neighbour hit, as it always does behind the
    /// filter.
    bool weighs_chips = false;

    /// Noise alone might well have given the sync word or the training's markers.
    bool is_faint = false;
    dsp::Complex dc = 0;
    double cycles_per_sample = 0;
    /// The noise in the lead, for one real dimension.
    float lead_noise_variance = 0;
    ChipClock clock = {};

    /// A later marker counts as seen from this coherence on.
    double min_coherence = 0;
    int next_marker = 0, missed_markers = 0;
    bool lacks_first_marker = false;
    /// The start of the last marker that lay where the clock expected it.
    int confirmed_chips = 0;

    /// Echoes and slow channels move the best instant away from the markers' tone.
    double shift_chips = 0;
    /// The pole of a slow channel, or zero.
    float pole = 0;

    /// The place of a chip among the burst's samples.
    double position_of(double chip, int sps) const
    {
        return history_chips * sps + (clock.time(chip) - marker_len) * sps;
    }
};

/// Reads the matched-filtered chips of one burst from samples that it borrows. Chips are
/// counted from the first marker.
class ChipReader
{
public:
    explicit ChipReader(const Waveform& waveform);

    /// Call this again whenever the samples grow or move. If `is_final`, the samples are
    /// taken to be followed by silence.
    void attach(const dsp::Complex* samples, std::ptrdiff_t count, bool is_final);
    /// Starts on a new burst.
    void start(const TimingEstimate& first);
    /// Goes on with the same burst under another estimate, and filters it afresh.
    void restart(const TimingEstimate& next);

    TimingEstimate timing;

    /// Makes the first `count` chips readable. False if their samples have not all come.
    bool reach(int count);
    /// The samples that reach() needs.
    int samples_for(int count) const
    {
        return position_of(count) + d_sampler.reach() + 1;
    }
    double position_of(double chip) const { return timing.position_of(chip, d_sps); }

    /// Chips without the carrier offset and the DC, and with `curve` applied to the
    /// samples. Reading is faster without `keeps_phase`.
    void read(double first_chip, int count, dsp::Complex* chips, bool keeps_phase = true,
              const dsp::Curve* curve = nullptr);
    /// The samples under the first `count` chips, less the DC.
    std::vector<dsp::Complex> samples(int count) const;
    /// What the converter's steps add to a signal. Noise below one step leaves the lead
    /// flat.
    float quantisation_variance() const;

    /// What the filter has made, for another reader to go on from.
    FilteredSamples& filtered() { return d_filtered.out; }
    /// The filter has found something to remove from this burst.
    bool found_interference() const { return d_filtered.out.changed; }
    /// Looks for steady tones in the unfiltered samples of the first `count` chips.
    dsp::Spurs find_spurs(int count);
    /// Up to this chip, the filter has found nothing.
    int clean_chips() const { return d_filtered.out.clean_chips; }
    /// The chips that the filter blanked.
    std::vector<dsp::Span> erased_chips() const;

    int sps() const { return d_sps; }
    bool is_baseband() const { return d_baseband; }

private:
    const dsp::Complex* origin() const
    {
        return timing.is_filtered ? d_filtered.out.samples.data() : d_samples;
    }

    int d_sps;
    bool d_baseband;
    dsp::ChipSampler d_sampler;
    FilteredBurst d_filtered;
    const dsp::Complex* d_samples = nullptr;
    std::ptrdiff_t d_count = 0;
    bool d_is_final = false;
};

} // namespace gr::unipolar::modem
