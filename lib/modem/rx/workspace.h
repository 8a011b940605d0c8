// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/captured_burst.h"
#include "modem/rx/payload.h"

namespace gr::unipolar::modem {

/// All that the decoder believes about a burst's samples. A pass over the same Estimate
/// always gives the same message.
struct Estimate {
    TimingEstimate timing;
    dsp::Detector detector;
    FrontEnd::Snr snr;
    Detection detection;
    /// The passes that had been made when this copy was taken.
    int passes;
};

/// The stages that work on one burst, for one geometry. Together they hold an Estimate,
/// and the decisions of the latest pass over it.
class Workspace
{
public:
    /// Workspaces may share the reader, which must outlive them.
    Workspace(const dsp::Geometry& geometry, ChipReader& reader)
        : reader(reader), front_end(geometry, reader), payload(geometry)
    {
    }

    /// Takes a whole burst. Both arguments must stay until the next start().
    void start(const CapturedBurst& burst, const DecodeSettings& settings);
    /// Detects the chips afresh, and forgets what the refiners found.
    void detect();
    /// As detect(), but looks for the chips that a neighbour hit. True if there are any.
    bool detect_weighted();
    /// Makes a first pass over the detected chips. True if the CRC matches.
    bool decode();

    Estimate estimate() const;
    /// Goes back to an earlier estimate. If the decisions have changed since, this makes
    /// a pass over that estimate.
    void restore(Estimate estimate);

    /// False if the burst holds too little information for any refiner.
    bool is_decodable() const;

    ChipReader& reader;
    FrontEnd front_end;
    Payload payload;
    FrontEnd::Snr snr = {};
    /// The filter has removed a neighbour from this burst.
    bool saw_interference = false;
    /// Some chips have had a low weight, which a neighbour or an echo can cause.
    bool saw_hits = false;
};

} // namespace gr::unipolar::modem
