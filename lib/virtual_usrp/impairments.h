// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd.h"

#include <gnuradio/random.h>

#include <array>
#include <cstdint>
#include <map>
#include <vector>

/// Models of single faults. None of them knows about radios or the air.
namespace gr::unipolar::virtual_usrp {

/// Rapp's amplifier of smoothness 2: y = x / (1 + |x / saturation|^4)^(1/4).
/// `one_db_output` is the output amplitude at which the gain has fallen by 1 dB.
void compress(dsp::Complex* samples, int count, double one_db_output);

/// An oscillator whose phase is a random walk, which gives a Lorentzian line. Over t
/// seconds the phase changes with a variance of 2 pi linewidth t.
class PhaseNoise
{
public:
    PhaseNoise(double linewidth_hz, std::uint64_t seed);
    void apply(dsp::Complex* samples, int count, double rate_hz);

private:
    double d_linewidth_hz;
    gr::random d_random;
    double d_phase = 0;
};

/// Flat fading with a mean power of one. The scattered part is a sum of sinusoids with
/// Clarke's Doppler spectrum, and the direct part has `rician_k` times its power.
class Fading
{
public:
    Fading(double doppler_hz, double rician_k, std::uint64_t seed);
    void apply(dsp::Complex* samples, int count, double start_s, double rate_hz);

private:
    struct Ray {
        double shift_hz, phase_cycles;
    };

    double d_doppler_hz, d_rician_k;
    std::array<Ray, 32> d_rays;
    std::vector<dsp::Complex> d_gains, d_ray;
};

/// The passband of a USRP's rate converter. Of the ratio between the master clock and the
/// sample rate, up to two factors of 2 go to flat half-band filters, and the rest to a
/// CIC filter of four stages. An odd ratio therefore droops most.
class CicDroop
{
public:
    /// The filter reads this many samples to each side.
    static constexpr int reach = 8;

    /// Filters with no delay, and removes `reach` samples from each end.
    void apply(std::vector<dsp::Complex>& samples, int ratio);

private:
    using Taps = std::array<float, reach + 1>; ///< from the centre outwards

    static Taps design(int ratio);

    std::map<int, Taps> d_taps;
    std::vector<dsp::Complex> d_filtered;
};

} // namespace gr::unipolar::virtual_usrp
