// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/geometry.h"

#include <functional>

namespace gr::unipolar::dsp {

/// A user's function, as C++ sees it. It fills `answer`, whose size is already set.
using FloatFunction =
    std::function<void(const std::vector<float>& question, std::vector<float>& answer)>;

/// How often a waveform takes each value.
class Distribution
{
public:
    explicit Distribution(const std::vector<float>& values);

    template <typename Function>
    double mean_of(Function function) const
    {
        double sum = 0;
        for (const auto& [value, share] : d_shares)
            sum += share * function(value);
        return sum;
    }
    /// The value that only this share of the waveform exceeds.
    double exceeded_by(double share) const;

private:
    /// Each value that occurs, from the lowest, with its share.
    std::vector<std::pair<double, double>> d_shares;
};

/// A user's modem.Scheme. The codec takes a symbol's bits for so many BPSK subcarriers,
/// and the user's functions stand in place of the transform and the demapper.
///
/// Its chips are scaled to a mean power of 1/2, so that sigma_x is 1 as for Flip.
/// python/unipolar/_common/schemes.py scales them, and states the functions' arguments.
class OwnScheme : public Scheme
{
public:
    /// `typical_chips` are those of random bits.
    OwnScheme(std::string name, int bits, int blocks, int fft_len, FloatFunction modulate,
              FloatFunction demodulate, const std::vector<float>& typical_chips);

    const int bits, blocks, fft_len;
    const FloatFunction modulate, demodulate;
    const Distribution chips;

    /// The positive pulse has no overshoot, so its peaks are those of the chips.
    const Distribution& samples(Pulse pulse) const
    {
        return pulse == Pulse::rrc ? d_rrc_samples : chips;
    }

    const char* name() const override { return d_name.c_str(); }
    const OwnScheme* own() const override { return this; }
    SymbolShape shape(const Geometry& geometry) const override;
    void frame(const Geometry& geometry, const float* values, float bias,
               float* chips) const override;
    void recombine(const Geometry& geometry, const float* chips,
                   float* values) const override;
    std::unique_ptr<Transform> transform(const Geometry&) const override { return {}; }

private:
    std::string d_name;
    Distribution d_rrc_samples;
};

} // namespace gr::unipolar::dsp
