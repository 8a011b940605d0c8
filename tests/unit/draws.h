// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/bits.h"
#include "base/simd.h"

#include <boost/test/unit_test.hpp>

#include <random>

namespace gr::unipolar {

/// The fixture of every test, which gives the same numbers on every run.
struct Draws {
    std::mt19937 engine{1};

    float normal(float sigma = 1)
    {
        return std::normal_distribution<float>(0, sigma)(engine);
    }
    dsp::Complex complex_normal(float power = 1)
    {
        const float sigma = std::sqrt(power / 2);
        return {normal(sigma), normal(sigma)};
    }

    dsp::Bytes integers(int count, int below)
    {
        dsp::Bytes values(count);
        for (auto& value : values)
            value = engine() % below;
        return values;
    }
};

} // namespace gr::unipolar
