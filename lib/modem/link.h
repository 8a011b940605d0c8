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
    /// A receiver follows the scheme that each header names, and `geometry` has the first
    /// one.
    bool takes_any_scheme = false;

    Link(const std::string& scheme, int fft_len, int cp_len, int sps, bool baseband)
        : geometry(scheme, fft_len, cp_len),
          sps(dsp::in_range("sps", sps, 2, dsp::max_sps)), baseband(baseband)
    {
    }

    /// For a receiver, whose scheme may also be "auto".
    static Link receiving(const std::string& scheme, int fft_len, int cp_len, int sps,
                          bool baseband)
    {
        Link link(scheme == "auto" ? dsp::schemes().names().front() : scheme, fft_len,
                  cp_len, sps, baseband);
        link.takes_any_scheme = scheme == "auto";
        return link;
    }

    Link with_scheme(const dsp::Scheme* scheme) const
    {
        return {scheme->name(), geometry.fft_len, geometry.cp_len, sps, baseband};
    }
};

} // namespace gr::unipolar::modem
