// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/interpolator.h"

#include <gnuradio/fft/window.h>

#include <algorithm>
#include <cmath>

namespace gr::unipolar::dsp {

Interpolator::Interpolator(double cutoff, int reach)
    : d_reach((reach + 3) / 4 * 4), d_phases(std::max(4, static_cast<int>(1024 * cutoff)))
{
    const int centre = d_reach * d_phases;
    const auto window = gr::fft::window::kaiser(2 * centre + 1, 7);
    for (int phase = 0; phase < d_phases; ++phase)
        for (int t = 1 - d_reach; t <= d_reach; ++t) {
            const int fine = t * d_phases - phase;
            const double lag = static_cast<double>(fine) / d_phases;
            const double sinc =
                fine ? std::sin(2 * M_PI * cutoff * lag) / (M_PI * lag) : 2 * cutoff;
            d_bank.insert(d_bank.end(), 2, sinc * window[centre + fine]);
        }
}

void Interpolator::resample(const Complex* in, double position, double step, int count,
                            Complex* out) const
{
    constexpr int lanes = 16;
    const int width = 4 * d_reach, phases = d_phases, reach = d_reach;
    const float* bank = d_bank.data();
    vectorised([=] {
        for (int k = 0; k < count; ++k) {
            const double instant = position + k * step + 0.5 / phases;
            const auto whole = static_cast<std::ptrdiff_t>(instant);
            const float* taps =
                bank + static_cast<int>((instant - whole) * phases) * width;
            const float* x = as_floats(in + whole + 1 - reach);
            float sums[lanes] = {};
            for (int start = 0; start < width; start += lanes)
#pragma omp simd
                for (int lane = 0; lane < lanes; ++lane)
                    sums[lane] += taps[start + lane] * x[start + lane];
            for (int half = lanes / 2; half >= 2; half /= 2)
                for (int lane = 0; lane < half; ++lane)
                    sums[lane] += sums[lane + half];
            out[k] = {sums[0], sums[1]};
        }
    });
}

void rotate(Complex* samples, int count, double cycles)
{
    const Complex turn = std::polar<float>(1, 2 * M_PI * (cycles - std::floor(cycles)));
    vectorised([=] {
        for (int k = 0; k < count; ++k)
            samples[k] *= turn;
    });
}

void mix(Complex* samples, int count, double cycles, double cycles_per_sample)
{
    // Each run starts from an exact phase, so rounding cannot build up.
    constexpr int run = 64;
    const auto turn = [](double turns) {
        return std::polar(1.0, 2 * M_PI * (turns - std::floor(turns)));
    };
    Complex steps[run];
    const auto increment = turn(cycles_per_sample);
    std::complex<double> step = 1;
    for (int k = 0; k < std::min(run, count); ++k, step *= increment)
        steps[k] = Complex(step);
    const Complex* table = steps;
    for (int start = 0; start < count; start += run) {
        const Complex first(turn(cycles + start * cycles_per_sample));
        const int length = std::min(run, count - start);
        vectorised([=] {
            for (int k = 0; k < length; ++k)
                samples[start + k] *= first * table[k];
        });
    }
}

} // namespace gr::unipolar::dsp
