// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/plan/burst_settings.h"

namespace gr::unipolar::modem {

/// A warning, if our own receiver loses most packets with these settings even with no
/// noise. Otherwise it is empty. Throws if the settings are not valid.
std::string noiseless_loss_warning(const Waveform& waveform, dsp::Pulse pulse,
                                   const BurstSettings& settings);

} // namespace gr::unipolar::modem
