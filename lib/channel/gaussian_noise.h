// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"

#include <random>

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
    void add(Complex* samples, int count, float rms)
    {
        while (rms != 0 && count > 0) {
            const int run = std::min<std::uint64_t>(count, span - d_position % span);
            std::minstd_rand keys(
                hashed(d_seed, hashed(d_position / span, d_seed >> 32)));
            const std::uint32_t first = keys() + 2 * (d_position % span), key = keys();
            float* parts = as_floats(samples);
            vectorised([=] {
#pragma omp simd
                for (int k = 0; k < run; ++k) {
                    const auto draw = [&](int which) {
                        const std::uint32_t counter =
                            (first + 2 * k + which) * 0x9e3779b9U;
                        return static_cast<std::int32_t>(hashed(counter, key) >> 1);
                    };
                    const float uniform = (draw(0) + 0.5F) * 0x1p-31F;
                    const float radius =
                        rms * std::sqrt(positive_part(-quick_log(uniform)));
                    // Half the angle lies within a quarter turn, where short series
                    // suffice.
                    const float a = (draw(1) * 0x1p-31F - 0.5F) * float(M_PI), a2 = a * a;
                    const float sine =
                        a * (1 - a2 * (1.0F / 6 -
                                       a2 * (1.0F / 120 -
                                             a2 * (1.0F / 5040 - a2 * (1.0F / 362880)))));
                    const float cosine = std::sqrt(positive_part(1 - sine * sine));
                    parts[2 * k] += radius * (1 - 2 * sine * sine);
                    parts[2 * k + 1] += radius * 2 * sine * cosine;
                }
            });
            samples += run;
            count -= run;
            d_position += run;
        }
        d_position += count; // what was skipped, with no noise to add
    }

private:
    /// The counter has 32 bits, so each span of this many samples gets fresh keys.
    static constexpr std::uint64_t span = 1 << 24;

    /// Two rounds of multiplying and shifting, as in the MurmurHash3 finaliser.
    static std::uint32_t hashed(std::uint32_t x, std::uint32_t key)
    {
        x = (x ^ x >> 16) * 0x85ebca6bU;
        x = ((x ^ x >> 13) + key) * 0xc2b2ae35U;
        return x ^ x >> 16;
    }

    std::uint64_t d_seed;
    std::uint64_t d_position = 0;
};

} // namespace gr::unipolar::dsp
