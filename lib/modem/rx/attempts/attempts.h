// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/workspace.h"

/// What the receiver tries on a packet that has failed its CRC. attempts.cc has the
/// order.
///
/// An attempt first looks for the impairment that it treats. If there is a sign of that
/// impairment, the attempt changes the workspace's estimate and decodes again. No attempt
/// undoes its own changes: recover() holds a copy of the estimate from before.
namespace gr::unipolar::modem {

enum class Outcome {
    decoded,
    /// The later attempts go on from the estimate that is now in the workspace.
    keep,
    /// The later attempts go on from the copy.
    discard
};

/// Goes through the attempts, after a first pass that failed. True if the CRC now
/// matches.
bool recover(Workspace& work);

/// These attempts read the samples in another way.
Outcome erase_hits(Workspace& work);
/// The filter is slow, so it runs only on a sign of a neighbour. Spurs and erased chips
/// are plain signs. Weak hits may as well be an echo's, and baseband shows no signs at
/// all.
Outcome filter_plain_neighbour(Workspace& work);
Outcome filter_possible_neighbour(Workspace& work);
Outcome detect_by_carrier(Workspace& work);

/// Goes through the refiners. Each refiner compares the chips with the latest decisions.
Outcome refine(Workspace& work);
Outcome gain_tracking(Workspace& work);
Outcome tap_tracking(Workspace& work);
Outcome turbo_rounds(Workspace& work);
Outcome curve_inversion(Workspace& work);

/// The distortion by a curve that the header shows, over the noise.
float curve_distortion(Payload& payload);
/// A curve is learnt only where its distortion is more than this.
constexpr float min_curve_distortion = 0.2F;

} // namespace gr::unipolar::modem
