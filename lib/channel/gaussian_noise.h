// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

namespace gr::unipolar::dsp {

/// Complex white Gaussian noise, by the Box-Muller transform of a hashed counter.
///
/// Sample n depends only on the seed and on n. The loop therefore vectorises, which GNU
/// Radio's generator does not, and the noise does not depend on how a stream is cut.
class GaussianNoise
{
public:
    explicit GaussianNoise(std::uint64_t seed) : d_seed(seed) {}

    /// Adds the next `count` samples, with `rms` as the root of their mean power.
    void add(Complex* samples, int count, float rms);

private:
    std::uint64_t d_seed;
    std::uint64_t d_position = 0;
};

} // namespace gr::unipolar::dsp
