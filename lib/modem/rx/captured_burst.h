// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"
#include "modem/frame/header.h"
#include "modem/rx/acquire/chip_reader.h"

namespace gr::unipolar::modem {

/// A burst whose header was good, with all that decoding needs. It owns its samples, and
/// nothing changes it, so any thread can decode it at any time.
struct CapturedBurst {
    /// With the header's geometry.
    Waveform waveform;
    Header header;
    BurstLayout layout;
    Lock lock;
    /// False if its markers or the stream ended early. It then has no samples.
    bool is_whole;
    /// As a ChipReader takes them.
    std::shared_ptr<const dsp::Complex> samples;
    int sample_count;
    /// The place of the first in the stream.
    std::int64_t first_sample;

    // What the acquisition saw, which is all that is known of a burst that is not whole.
    dsp::Channel channel;
    float snr_db;
    dsp::Detector detector;
    bool saw_interference;
    /// Empty unless the lock is filtered.
    FilteredSamples filtered;
    /// It is below one where an earlier burst has had some of the same samples.
    double budget_share = 1;
};

} // namespace gr::unipolar::modem
