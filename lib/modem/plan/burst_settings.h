// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/coding.h"
#include "modem/frame/waveform.h"
#include "modem/plan/headroom.h"

namespace gr::unipolar::modem {

/// What may change from one burst to the next.
struct BurstSettings {
    dsp::Modulation modulation;
    const fec::Code* code;
    /// In units of sigma_x. If it is unset, the scheme's default bias is used.
    std::optional<double> bias;
    /// No sample's magnitude exceeds the amplitude.
    double amplitude;
    /// In units of sigma_x above the bias. If it is unset, best_headroom() chooses it.
    std::optional<double> headroom = plain_headroom;
    /// A place on the ladder. A mode replaces the scheme, the modulation, the code, the
    /// bias and the headroom.
    std::optional<int> mode = {};
    /// The SNRs that ProfileMeter measured. Their loading replaces the modulation and the
    /// code, even those of a mode.
    std::vector<float> profile_db = {};
    /// The loading works with this much less SNR than the profile shows.
    double margin_db = 0;
    /// The exponent of the receiver's detector. The waveform is raised to 1 / predistort.
    double predistort = 1;
    /// The peaks of a user's own scheme depend on the pulse.
    dsp::Pulse pulse = dsp::Pulse::rrc;
};

/// Settings with nothing left open.
struct BurstPlan {
    dsp::Geometry geometry;
    Coding coding;
    float bias;
    double headroom;
};

class BurstPlanner
{
public:
    explicit BurstPlanner(const Waveform& waveform)
        : d_geometry(waveform.geometry), d_baseband(waveform.baseband)
    {
    }

    /// Throws std::invalid_argument, with the reason, if no burst can be sent with these
    /// settings.
    BurstPlan plan(const BurstSettings& settings);

private:
    dsp::Geometry d_geometry;
    bool d_baseband;
    /// Planning a loading takes longer than making a burst, so the latest plan is kept
    /// with its settings.
    std::optional<std::pair<BurstSettings, BurstPlan>> d_loaded;
};

} // namespace gr::unipolar::modem
