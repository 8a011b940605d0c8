// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"
#include "base/simd.h"

#include <memory>

namespace gr::unipolar::dsp {

class OwnScheme;
class Scheme;
struct Geometry;

/// The sizes of one OFDM symbol.
struct SymbolShape {
    int subcarriers;
    /// Subcarrier k lies in FFT bin 1 + k * bin_step.
    int bin_step;
    /// The number of bipolar time samples that determine the symbol.
    int values;
    /// The number of blocks, each of cp_len + fft_len chips.
    int blocks;
    /// The distance from the chip that carries a value's positive part to the one that
    /// carries its negative part. It is zero if each value has only one chip.
    int pair_distance;
    /// The RMS of the bipolar signal when the subcarriers have unit energy. For a sum of
    /// layers, it is that of a Flip signal with the same mean power.
    float sigma_x;
};

/// One of the signals whose sum is a layered symbol. It is itself a run of symbols of a
/// paired scheme, with no prefix, whose positive and negative halves are repeated.
struct Layer {
    const Scheme* scheme;
    int fft_len;
    /// The number of its symbols in one layered symbol.
    int symbols;
    /// Its bin n lies in bin n * bin_step of the layered symbol.
    int bin_step;
    /// Behind its first prefix, the layered symbol has `halves` halves of this layer,
    /// `stride` chips apart. Each is sent `hold` times in a row, and all of them again
    /// if there is room.
    int halves, stride, hold;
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

/// The unitary transform between one symbol's subcarriers and its bipolar values.
class Transform
{
public:
    virtual ~Transform() = default;
    virtual void to_values(const Complex* subcarriers, float* values) = 0;
    virtual void to_subcarriers(const float* values, Complex* subcarriers,
                                float gain = 1) = 0;
};

/// A way to make an OFDM signal non-negative. CONTRIBUTING.md says how to add one.
class Scheme
{
public:
    virtual ~Scheme() = default;
    virtual const char* name() const = 0;
    /// Null, unless the scheme is a user's own.
    virtual const OwnScheme* own() const { return nullptr; }

    /// Zero for a scheme that has no layers.
    virtual int default_layers() const { return 0; }
    /// A scheme that has no layers is its own only layer.
    virtual Layer layer(const Geometry& geometry, int index) const;

    /// Throws unless the scheme can have the FFT length and the layers of `geometry`.
    virtual SymbolShape shape(const Geometry& geometry) const = 0;
    virtual std::unique_ptr<Transform> transform(const Geometry& geometry) const = 0;

    /// Turns one symbol's bipolar values into non-negative chips, leaving room for the
    /// prefixes.
    virtual void frame(const Geometry& geometry, const float* values, float bias,
                       float* chips) const = 0;
    /// The plain receiver, which is the inverse of frame().
    virtual void recombine(const Geometry& geometry, const float* chips,
                           float* values) const = 0;

    virtual Levels levels() const { return {0, 1, 0.5F}; }
    /// In units of sigma_x.
    virtual float default_bias(Modulation) const { return 0; }
};

/// Every scheme. The bindings, the commands and the docs take their choices from here.
const Choices<const Scheme*>& schemes();

} // namespace gr::unipolar::dsp
