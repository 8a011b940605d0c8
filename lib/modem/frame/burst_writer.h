// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/codec.h"
#include "modem/frame/header.h"
#include "modem/frame/layout.h"
#include "ofdm/combining/posterior.h"
#include "ofdm/modulator.h"

namespace gr::unipolar::modem {

/// The bias with which a receiver remodulates. The receiver does not know the sender's
/// bias, but its estimate of the channel's offset includes the difference.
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

    Codec& codec() { return d_codec; }
    const Codec& codec() const { return d_codec; }
    /// Prepares the codec for this header, and returns the number of the payload's
    /// symbols.
    int start(const Header& header)
    {
        return d_codec.start(header.coding, header.payload_len + crc_len);
    }

    /// The level of the training's zeros, for a bias in units of sigma_x.
    float floor(float bias) const
    {
        return (bias - d_geometry.scheme->levels().min_bias) * d_geometry.sigma_x();
    }

    /// Writes a whole burst, after start(). If `peak` is given, it is raised to the
    /// largest magnitude among the payload's values.
    void write(const Header& header, const std::uint8_t* payload,
               const BurstLayout& layout, float bias, float* burst,
               float* peak = nullptr);
    /// Writes the training, the header and the markers.
    void write_known(const Header& header, const BurstLayout& layout, float bias,
                     float* burst);
    void write_payload(const std::vector<dsp::Complex>& points, const BurstLayout& layout,
                       float bias, float* burst, float* peak = nullptr);

private:
    void write_header_symbol(int symbol, const dsp::Complex* points, float bias,
                             float* burst);
    int write_copies(int symbol, const Bytes& part, int copies, float bias, float* burst);
    void write_own_payload(const dsp::OwnScheme& scheme,
                           const std::vector<dsp::Complex>& points,
                           const BurstLayout& layout, float bias, float* burst);

    dsp::Geometry d_geometry;
    Codec d_first_codec, d_later_codec, d_codec;
    dsp::Modulator d_header_modulator, d_modulator;
    std::vector<dsp::Complex> d_copy;
    std::vector<float> d_symbol;
};

} // namespace gr::unipolar::modem
