// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/header.h"

namespace gr::unipolar::modem {

/// A rung of the ladder: the settings that need the least peak SNR at about its rate.
struct Mode {
    const char* scheme;
    const char* modulation;
    const char* fec;
};

/// The slowest mode comes first. Users know a mode by its place, so the places never
/// change.
const std::vector<Mode>& modes();

/// The place of a burst's settings on the ladder, or -1 if they are no mode's.
int mode_of(const Header& header);

} // namespace gr::unipolar::modem
