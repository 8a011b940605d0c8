// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/geometry.h"

#include <optional>
#include <vector>

namespace gr::unipolar::dsp {

/// The unitary transform between a symbol's carriers and its bipolar values.
///
/// Flip and DCO fill bins 1 to N/2 - 1 of a Hermitian spectrum. ACO fills the odd bins,
/// so x[k + N/2] = -x[k] and the first half says it all. That half needs only a complex
/// transform of N/4 points:
///
///     X[4m + 1] = 2 / sqrt(N) * FFT{ (x[k] - j x[k + N/4]) exp(-2 pi j k / N) }[m]
class Ofdm
{
public:
    explicit Ofdm(const Geometry& geometry);

    void to_values(const Complex* carriers, float* values);
    void to_carriers(const float* values, Complex* carriers, float gain = 1);

private:
    Geometry d_geometry;
    std::optional<Fft<float>> d_real;
    std::optional<Fft<Complex>> d_folded;
    std::vector<Complex> d_twiddles;
};

/// Turns one symbol's bipolar values into its non-negative chips, prefixes included.
/// Only DCO uses `bias`.
void frame(const Geometry& geometry, const float* values, float bias, float* chips);

/// The plain receiver: drops the prefixes and subtracts within each pair.
void recombine(const Geometry& geometry, const float* chips, float* values);

/// Copies the end of each block of one symbol to its prefix.
void fill_prefixes(const Geometry& geometry, float* chips);

/// DCO's bias in units of sigma_x, from bias_db = 10 log10(1 + bias^2).
float bias_from_db(double bias_db);

/// Carriers to chips.
class Modulator
{
public:
    explicit Modulator(const Geometry& geometry)
        : d_geometry(geometry), d_ofdm(geometry), d_values(geometry.values())
    {
    }

    void modulate(const Complex* carriers, float bias_sigmas, float* chips)
    {
        d_ofdm.to_values(carriers, d_values.data());
        frame(d_geometry, d_values.data(), bias_sigmas * d_geometry.sigma_x(), chips);
    }

private:
    Geometry d_geometry;
    Ofdm d_ofdm;
    std::vector<float> d_values;
};

} // namespace gr::unipolar::dsp
