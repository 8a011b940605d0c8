// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interference_filter.h"
#include "modem/frame/layout.h"
#include "modem/frame/waveform.h"

namespace gr::unipolar::modem {

/// A burst's samples start this long before its sync word. The filter needs a hop before
/// the lead, in which to settle.
constexpr int history_chips = lead_len + marker_len + dsp::hop_chips;
/// The part of the lead that no pulse reaches.
constexpr int silence_start = 4 - lead_len, silence_len = 24;

/// The straight line through a burst's markers: when each chip arrives. markers.cc fits
/// the line.
class ChipClock
{
public:
    ChipClock() = default;
    /// `coherence` is that of a clean marker, and sets the variance of a reading.
    explicit ChipClock(double coherence);

    /// `delay_chips` is measured from the nominal grid. A marker whose coherence is far
    /// below that of a clean marker was hit or has faded, and counts for less.
    void add(double chip, double delay_chips, double coherence = 1);

    /// Where a chip lies on the nominal grid.
    double time(double chip) const { return chip + d_offset + d_drift * chip; }
    double drift() const { return d_drift; }

    /// Chip 0 stays within this many chips of the grid, whatever the markers show.
    static constexpr int max_offset = 4;

private:
    double d_regularisation = 0, d_clean_snr = 1;
    double d_count = 0, d_chips = 0, d_chips_squared = 0, d_late = 0, d_product = 0;
    double d_offset = 0, d_drift = 0;
};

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
    dsp::Spurs spurs = {};
    /// Detection looks for the chips that a neighbour hit, as it always does behind the
    /// filter.
    bool weighs_chips = false;

    /// Noise alone might well have given the sync word or the training's markers.
    bool is_faint = false;
    dsp::Complex dc = 0;
    double cycles_per_sample = 0;
    /// The noise in the lead, for one real dimension. It is infinite where the filter has
    /// blanked a pulse in the lead, since blanked samples hold no noise.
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

/// A copy of one burst's samples behind the interference filter, which grows as the burst
/// arrives.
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

/// Reads the matched-filtered chips of one burst from samples that it borrows. Chips are
/// counted from the first marker.
class ChipReader
{
public:
    /// A lock to the training makes the first `opening_chips` readable.
    explicit ChipReader(const Waveform& waveform, int opening_chips = opening_len);

    /// Call this again whenever the samples grow or move. If `is_final`, the samples are
    /// taken to be followed by silence.
    void attach(const dsp::Complex* samples, std::ptrdiff_t count, bool is_final);
    /// Starts on a new burst.
    void start(const TimingEstimate& first);
    /// Goes on with the same burst under another estimate, and filters it afresh.
    void restart(const TimingEstimate& next);

    const int opening_chips;
    TimingEstimate timing;
    /// What the filter has made. Another reader can go on from a copy.
    FilteredSamples filtered;

    /// Makes the first `count` chips readable. False if their samples have not all come.
    /// The filter never waits for later samples than these.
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

    /// The carrier's frequency under the sync word, in cycles per sample.
    double measure_carrier();
    /// Both look for steady tones in the unfiltered samples of the first `count` chips.
    std::optional<dsp::Tone> find_close_tone(int count = opening_len) const;
    dsp::Spurs find_spurs(int count);
    /// The chips that the filter blanked.
    std::vector<dsp::Span> erased_chips() const;

    int sps() const { return d_sps; }
    bool is_baseband() const { return d_baseband; }

private:
    const dsp::Complex* origin() const
    {
        return timing.is_filtered ? filtered.samples.data() : d_samples;
    }
    int end_of(int count) const { return std::min<double>(position_of(count), d_count); }
    void filter(int count, int padded_count);

    int d_sps;
    bool d_baseband;
    dsp::ChipSampler d_sampler;
    dsp::InterferenceFilter d_filter;
    dsp::Fft<dsp::Complex> d_sync_fft{sync_len};
    const dsp::Complex* d_samples = nullptr;
    std::ptrdiff_t d_count = 0;
    bool d_is_final = false;
};

} // namespace gr::unipolar::modem
