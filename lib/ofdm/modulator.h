// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/vector.h"
#include "ofdm/geometry.h"

namespace gr::unipolar::dsp {

/// Turns one symbol's subcarriers into its chips.
class Modulator
{
public:
    explicit Modulator(const Geometry& geometry)
        : d_geometry(geometry), d_transform(geometry.transform()),
          d_values(geometry.values())
    {
    }

    void modulate(const Complex* subcarriers, float bias_sigmas, float* chips)
    {
        d_transform->to_values(subcarriers, d_values.data());
        d_geometry.frame(d_values.data(), bias_sigmas * d_geometry.sigma_x(), chips);
    }

    /// The largest magnitude among the last symbol's values, before any were clipped.
    float peak() const { return largest_magnitude(d_values.data(), d_values.size()); }

private:
    Geometry d_geometry;
    std::unique_ptr<Transform> d_transform;
    std::vector<float> d_values;
};

/// A bias in units of sigma_x, from bias_db = 10 log10(1 + bias^2).
inline float bias_from_db(double bias_db)
{
    return std::sqrt(std::pow(10, in_range("bias_db", bias_db, 0, 40) / 10) - 1);
}

} // namespace gr::unipolar::dsp
