// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/pulse.h"
#include "ofdm/schemes/own.h"

namespace gr::unipolar::modem {

/// What both ends must agree on. A header of version 2 carries its own geometry.
struct Waveform {
    dsp::Geometry geometry;
    int sps;
    bool baseband;
    /// If true, a receiver follows the scheme that each header names. `geometry` then has
    /// the first of dsp::schemes() as a stand-in.
    bool takes_any_scheme = false;
    /// The user's own scheme, if there is one. Geometries point to it, so they must not
    /// outlive the waveform.
    std::shared_ptr<const dsp::OwnScheme> own_scheme;

    Waveform(const dsp::Geometry& geometry, int sps, bool baseband)
        : geometry(geometry), sps(dsp::in_range("sps", sps, 2, dsp::max_sps)),
          baseband(baseband)
    {
    }

    /// For a receiver, whose scheme may also be "auto".
    static Waveform receiving(const std::string& scheme, int fft_len, int cp_len, int sps,
                              bool baseband)
    {
        const std::string& first =
            scheme == "auto" ? dsp::schemes().names().front() : scheme;
        Waveform waveform({first, fft_len, cp_len, 1}, sps, baseband);
        waveform.takes_any_scheme = scheme == "auto";
        return waveform;
    }

    /// For a receiver, "auto" is the best combiner that each burst's scheme can use.
    dsp::Combiner parse_combiner(const std::string& text) const
    {
        return text == "auto" ? dsp::Combiner::iterative : geometry.parse_combiner(text);
    }
};

} // namespace gr::unipolar::modem
