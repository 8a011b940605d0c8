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
    /// In units of sigma_x. If it is unset, it is the scheme's default.
    std::optional<double> bias;
    /// No sample exceeds this.
    double amplitude;
    /// In units of sigma_x above the bias. If it is unset, it is the best.
    std::optional<double> headroom = plain_headroom;
    /// A place on the ladder, which replaces the scheme and all the above but the
    /// amplitude.
    std::optional<int> mode = {};
    /// What ProfileMeter measured. It replaces the modulation and the code, even a
    /// mode's.
    std::vector<float> profile_db = {};
    /// The loading works with this much less SNR than the profile shows.
    double margin_db = 0;
    /// The root of the waveform that is sent, for a detector of that exponent.
    double predistort = 1;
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

    /// Throws std::invalid_argument, with the reason, if nothing can be sent so.
    BurstPlan plan(const BurstSettings& settings);

private:
    dsp::Geometry d_geometry;
    bool d_baseband;
    /// Loading takes longer than a burst does, so the last one is kept.
    std::optional<std::pair<BurstSettings, BurstPlan>> d_loaded;
};

} // namespace gr::unipolar::modem
