// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/modulator.h"
#include "dsp/posterior.h"
#include "modem/burst.h"
#include "modem/codec.h"

namespace gr::unipolar::modem {

/// The bias with which a receiver remodulates. It does not know the sender's, but the
/// channel's offset includes the difference.
inline float assumed_bias(const dsp::Geometry& geometry)
{
    return geometry.scheme->default_bias(dsp::Modulation::qam256);
}

/// Takes chips that were made with the assumed bias, clips them at `limits` (in units of
/// sigma_x from the bias), and scales them so that the training is 0 and 1.
void to_training_units(const dsp::Geometry& geometry, dsp::Limits limits, float* chips,
                       int count);

/// Turns a header and a message into the chips of a burst. The transmitter sends these
/// chips, and the receiver compares them with what it heard.
class BurstWriter
{
public:
    explicit BurstWriter(const dsp::Geometry& geometry);

    /// The number of symbols behind this header.
    int symbols(const Header& header)
    {
        return d_codec.symbols_for(header.payload_len + crc_len, header.coding);
    }

    /// The level of the training's zeros, for a bias in units of sigma_x.
    float floor(float bias) const
    {
        return (bias - d_geometry.scheme->levels().min_bias) * d_geometry.sigma_x();
    }

    /// Writes the training, the header and the markers.
    void write_known(const Header& header, const BurstLayout& layout, float bias,
                     float* burst);
    /// `message` is the payload followed by its CRC.
    void write_message(const Bytes& message, const Coding& coding,
                       const BurstLayout& layout, float bias, float* burst);

private:
    dsp::Geometry d_geometry;
    Codec d_header_codec, d_codec;
    dsp::Modulator d_header_modulator, d_modulator;
    std::vector<float> d_symbol;
};

} // namespace gr::unipolar::modem
