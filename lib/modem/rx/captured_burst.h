// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"
#include "modem/frame/header.h"
#include "modem/rx/acquire/chip_reader.h"

namespace gr::unipolar::modem {

/// A burst whose header was good, with all that decoding needs. It owns its samples, and
/// nothing changes it, so any thread can decode it at any time.
struct CapturedBurst {
    /// Its geometry is the one that the header states.
    Waveform waveform;
    Header header;
    BurstLayout layout;
    /// The place of samples[0] in the stream.
    std::int64_t first_sample;

    // What the acquisition saw, which is all that is known of a burst that is not whole.
    dsp::Channel channel;
    float snr_db;
    dsp::Detector detector;
    bool saw_interference = false;
    TimingEstimate timing = {};

    /// False if the markers or the stream ended early. The burst then has no samples.
    bool is_whole = false;
    /// The samples start history_chips before the sync word.
    std::shared_ptr<const dsp::Complex> samples = {};
    int sample_count = 0;
    /// Empty unless timing.is_filtered.
    FilteredSamples filtered = {};
    /// The share of the usual passes that this burst gets. It is below one if some of the
    /// samples were already decoded as part of an earlier burst.
    double budget_share = 1;
};

} // namespace gr::unipolar::modem
