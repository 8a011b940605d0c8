// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/rx/payload.h"

/// What the receiver tries on a packet that has failed its CRC.
///
/// A refiner first looks for the impairment that it treats, and returns at once if there
/// is no sign of it. What it learns stays in the payload's detection, for the refiners
/// after it. It returns true if the CRC now matches. Each is in the file of its name, and
/// decoder.cc has their order.

namespace gr::unipolar::modem {

using Refiner = bool (*)(Payload&, FrontEnd&);

bool gain_tracking(Payload& payload, FrontEnd& front_end);
bool tap_tracking(Payload& payload, FrontEnd& front_end);
bool curve_inversion(Payload& payload, FrontEnd& front_end);

/// The distortion by a curve that the header shows, over the noise. curve_inversion needs
/// more than the minimum.
float curve_distortion(Payload& payload);
constexpr float min_curve_distortion = 0.2F;

} // namespace gr::unipolar::modem
