// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"
#include "dsp/fft.h"
#include "ofdm/combining/demodulator.h"

namespace gr::unipolar::dsp {

/// Undoes a Channel one block at a time, so that the empty chip of each pair is empty
/// again before any noise filter sees it. Zero forcing, except in bins that the channel
/// has sunk below the noise.
class Equalizer
{
public:
    explicit Equalizer(const Geometry& geometry);

    /// A chip of 1, as the channel counts it, comes out as `unit`.
    void set_channel(const Channel& channel, float unit = 1);

    /// One symbol, prefixes included. Works in place.
    void equalize(const float* chips, float* out);

    /// The noise on the output.
    const Noise& noise() const { return d_noise; }
    /// The channel's gain in bins 0 to N/2, without that of our own `pulse`.
    std::vector<Complex> response(const std::vector<float>& pulse) const;

private:
    Complex pole_filter(int bin) const;
    void invert(const float* chips, float* out);

    Geometry d_geometry;
    Fft<float> d_fft;
    Noise d_noise{{0, false}, {}};
    float d_gain = 1;
    float d_offset = 0;
    bool d_drifting = false;
    float d_pole = 0;
    int d_advance = 0;
    std::vector<Complex> d_response, d_inverse;
};

} // namespace gr::unipolar::dsp
