// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/carrier_estimator.h"
#include "modem/rx/acquire/chip_reader.h"

namespace gr::unipolar::modem {

/// Makes a burst's first TimingEstimate. The silent lead gives the DC and the noise, the
/// sync word gives the carrier, and the two markers around the sync word give the timing.
class TrainingLock
{
public:
    /// Before its timing is known, a burst may reach this much further than it seems to.
    static constexpr int margin_chips = 2 * ChipClock::max_offset;

    /// A lock makes the first `opening_chips` readable.
    explicit TrainingLock(int opening_chips);

    /// Completes the estimate that the reader was started with. False if the markers are
    /// not there.
    bool lock(ChipReader& reader);
    /// Locks again behind the interference filter, with the carrier that is now known. If
    /// that fails, the reader keeps its earlier estimate.
    bool lock_filtered(ChipReader& reader, const dsp::Spurs& spurs = {});

private:
    int d_opening_chips;
    dsp::CarrierEstimator d_carrier_estimator;
};

} // namespace gr::unipolar::modem
