// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"
#include "base/simd.h"
#include "dsp/curve.h"

#include <volk/volk_alloc.hh>

#include <vector>

namespace gr::unipolar::dsp {

/// A pulse reaches this many chips to each side of its own.
constexpr int pulse_reach = 6;
constexpr int max_sps = 64;
constexpr double roll_off = 0.35;

/// The root raised cosine over +-reach chips, centred, with taps that sum to one.
std::vector<float> matched_taps(int sps, int reach = pulse_reach);

/// The gain of the pulse and the matched filter together, at the chip instants, in bins 0
/// to N/2. It is flat for the root raised cosine, and falls by 3 dB for the positive
/// pulse.
std::vector<float> pulse_response(Pulse pulse, int sps, int fft_len);

/// Chips to samples, with no delay: sample k * sps lies on chip k. A run of equal chips
/// comes out at their value. With one sample per chip there is no pulse.
class PulseShaper
{
public:
    PulseShaper(Pulse pulse, int sps);

    /// Writes count * sps samples, each held within +-limit. Reads `pulse_reach` chips
    /// beyond either end.
    template <typename Sample>
    void shape(const float* chips, int count, float gain, float limit, Sample* out);

private:
    int d_sps;
    std::vector<float> d_taps;
    std::vector<int> d_offsets;
    std::vector<float> d_chips, d_phases;
};

/// The matched filter, evaluated only at the chip instants, wherever they fall between
/// samples. The magnitude must be taken after this filter: an envelope is not
/// band-limited, so it cannot be interpolated.
class ChipSampler
{
public:
    /// What is done to the samples before the filter, in this order.
    struct Correction {
        Complex dc;
        const Curve* curve = nullptr;
        /// The carrier's frequency, which is mixed down to zero.
        double cycles_per_sample = 0;
        /// If false, the phase jumps now and then, which saves time where only magnitudes
        /// count.
        bool keeps_phase = true;
    };

    explicit ChipSampler(int sps);

    /// Samples that sample() reads to each side of a chip instant.
    int reach() const { return (pulse_reach + 2) * d_sps; }

    /// Chip k lies at samples[position + k * step], and `step` is close to sps.
    void sample(const Complex* samples, double position, double step, int count,
                Complex* chips, const Correction& correction);

private:
    const Complex* corrected(const Complex* samples, std::ptrdiff_t first, int count,
                             const Correction& correction);

    int d_sps;
    double d_cycles_per_sample = 0;
    volk::vector<Complex> d_corrected, d_oscillator;
    int d_tap_count;
    std::vector<float> d_bank;
    std::vector<int> d_offsets;
    volk::vector<Complex> d_branches, d_run;
};

constexpr double max_exponent = 3;

/// Replaces each sample s by peak (s / peak)^(1 / exponent). A detector with that
/// exponent then puts out the original s.
inline void predistort(float* samples, int count, float peak, double exponent)
{
    for (int k = 0; k < count; ++k)
        samples[k] = samples[k] > 0 ? peak * std::pow(samples[k] / peak,
                                                      static_cast<float>(1 / exponent))
                                    : 0;
}

} // namespace gr::unipolar::dsp
