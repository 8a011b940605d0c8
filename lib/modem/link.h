// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/geometry.h"
#include "dsp/pulse.h"

namespace gr::unipolar::modem {

/// What both ends must agree on. The header carries the rest.
struct Link {
    dsp::Geometry geometry;
    int sps;
    bool baseband;

    Link(const std::string& scheme, int fft_len, int cp_len, int sps, bool baseband)
        : geometry(scheme, fft_len, cp_len),
          sps(dsp::in_range("sps", sps, 2, dsp::max_sps)), baseband(baseband)
    {
    }
};

} // namespace gr::unipolar::modem
