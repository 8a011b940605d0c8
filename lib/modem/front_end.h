// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"
#include "dsp/detectors.h"
#include "modem/synchronizer.h"

namespace gr::unipolar::modem {

/// The real chips of a burst, counted from its first marker, and the channel that they
/// show.
struct Detection {
    std::vector<float> chips;
    dsp::Channel channel;
};

/// Detects the chips of the burst that a Synchronizer holds, and fits a channel to its
/// training.
class FrontEnd
{
public:
    FrontEnd(const Link& link, Synchronizer& synchronizer);

    void set_detector(dsp::Detector detector) { d_detector = detector; }
    bool uses_envelope() const
    {
        return !d_baseband && d_detector == dsp::Detector::envelope;
    }

    /// Detects the training and the header, and corrects the timing for any echo.
    void detect_opening(Detection& detection);
    /// Detects the whole burst, whose markers must all be in.
    void detect_burst(const BurstLayout& layout, Detection& detection);

    /// The SNR of the burst, as docs/theory.md defines it.
    float snr_db(const dsp::Channel& channel) const;

private:
    void detect(int count, Detection& detection);
    void remove_baseline_wander(const dsp::Geometry& geometry, Detection& detection);

    dsp::Geometry d_geometry;
    bool d_baseband;
    Synchronizer& d_synchronizer;
    dsp::Detector d_detector = dsp::Detector::envelope;
    dsp::CarrierDetector d_carrier_detector;
    dsp::ChannelEstimator d_estimator;
    std::vector<dsp::Complex> d_complex_chips;
    std::vector<int> d_block_starts;
};

/// Throws if the link has no carrier to detect against.
dsp::Detector parse_detector(const std::string& text, bool baseband);

} // namespace gr::unipolar::modem
