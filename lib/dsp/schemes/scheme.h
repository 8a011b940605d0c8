// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/options.h"
#include "dsp/simd.h"

#include <memory>

namespace gr::unipolar::dsp {

struct Geometry;

/// The sizes of one OFDM symbol.
struct SymbolShape {
    int carriers;
    /// Carrier k lies in FFT bin 1 + k * bin_step.
    int bin_step;
    /// The number of bipolar time samples that determine the symbol.
    int values;
    /// The number of blocks, each of cp_len + fft_len chips.
    int blocks;
    /// The distance from the chip that carries a value's positive part to the one that
    /// carries its negative part. It is zero if each value has only one chip.
    int pair_distance;
};

/// The levels of a burst, in units of the bipolar signal's RMS, sigma_x.
struct Levels {
    /// The scheme cannot work with less bias than this. The training's zeros lie at the
    /// bias less this value.
    float min_bias;
    /// The distance from the training's zeros to its ones.
    float training_height;
    /// The payload's mean power without a bias, over the squared training height.
    float power_ratio;
};

/// The unitary transform between one symbol's carriers and its bipolar values.
class Transform
{
public:
    virtual ~Transform() = default;
    virtual void to_values(const Complex* carriers, float* values) = 0;
    virtual void to_carriers(const float* values, Complex* carriers, float gain = 1) = 0;
};

/// A way to make an OFDM signal non-negative. CONTRIBUTING.md says how to add one.
class Scheme
{
public:
    virtual ~Scheme() = default;
    virtual const char* name() const = 0;

    /// The length of the FFT must be a multiple of this.
    virtual int fft_len_multiple() const { return 2; }
    virtual SymbolShape shape(int fft_len, int cp_len) const = 0;
    virtual std::unique_ptr<Transform> transform(int fft_len) const = 0;

    /// Turns one symbol's bipolar values into non-negative chips, leaving room for the
    /// prefixes.
    virtual void frame(const Geometry& geometry, const float* values, float bias,
                       float* chips) const = 0;
    /// The plain receiver, which is the linear inverse of frame().
    virtual void recombine(const Geometry& geometry, const float* chips,
                           float* values) const = 0;

    virtual Levels levels() const = 0;
    /// In units of sigma_x.
    virtual float default_bias(Modulation) const { return 0; }
};

/// Every scheme. The bindings, the commands and the docs take their choices from here.
const Choices<const Scheme*>& schemes();

} // namespace gr::unipolar::dsp
