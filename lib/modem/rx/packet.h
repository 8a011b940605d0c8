// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/captured_burst.h"

#include <exception>

namespace gr::unipolar::modem {

/// What a receiver knows of a burst before its payload is decoded.
struct BurstFacts {
    /// `timing` is the burst's own, or one that the decoder has made since.
    BurstFacts(const CapturedBurst& burst, const TimingEstimate& timing);

    Header header;
    /// The sender's levels, as the header states them or the clipping shows them.
    Drive drive;
    /// Where the burst's lead starts in the stream, and the length from there to the end
    /// of its tail.
    std::int64_t sample_offset, sample_count;
    /// The burst's mean power and the sender's peak power, over the noise. The peak's is
    /// NaN where the header states no peak and none could be measured.
    float snr_db, peak_snr_db;
    /// The mean power of the burst's samples.
    float level_dbfs;
    float clock_ppm;
    float carrier_offset;   ///< as a share of the chip rate
    dsp::Detector detector; ///< which decoded the burst, or was tried last
    bool interference;      ///< a neighbour was found in the burst
    bool lacks_first_marker;
};

/// The measurements that are made only on request.
struct Requests {
    /// Details::points and Details::response.
    bool points = false, response = false;
    /// The rest of Details.
    bool chips = false;
    /// Packet::noise_spectrum.
    bool noise_spectrum = false;
    /// The transmitter's pulse, which Details::response leaves out.
    dsp::Pulse pulse = dsp::Pulse::rrc;
};

struct Details {
    /// The subcarriers of all layers, one whole symbol after another.
    std::vector<dsp::Complex> points;
    /// The channel's gain in bins 0 to N/2.
    std::vector<dsp::Complex> response;
    /// Each subcarrier's SNR, from the distance between its points and the decided ones.
    std::vector<float> subcarrier_snr_db;
    /// The payload's symbols as the combiner got them, and the noise on them.
    std::vector<float> equalized_chips;
    float noise_variance = 0;
    /// The whole burst as it was detected, and as the decisions say that it was sent.
    std::vector<float> heard, sent;
    /// The height of the training's zeros, over its step.
    float training_floor = 0;
    /// How much stronger the marker after the sync word is than the marker before it.
    float training_swing_db = 0;
    /// How far the SNR of the first layer lies above the least that its code can use.
    float margin_db = 0;
};

struct Packet : BurstFacts {
    using BurstFacts::BurstFacts;

    bool ok = false; ///< its CRC matched
    Bytes payload;   ///< empty if the burst was cut off
    /// NaN if the burst was cut off, or has a user's own scheme.
    float evm_db = NAN;
    /// What the user's combiner threw.
    std::exception_ptr error;
    /// The packet failed with less than the normal effort, since the receiver was behind.
    bool was_skipped = false;
    Details details;
    /// For the ProfileMeter.
    std::vector<float> noise_spectrum;
};

} // namespace gr::unipolar::modem
