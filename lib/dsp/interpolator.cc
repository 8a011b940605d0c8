// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/interpolator.h"

#include <gnuradio/fft/window.h>

#include <algorithm>
#include <cmath>

namespace gr::unipolar::dsp {
namespace {

constexpr int batch = 16;
/// The taps of this many different steps are kept, at about a megabyte each.
constexpr std::size_t max_steps = 16;

/// Writes a batch of outputs from inputs `first` up to `end`, which have `batch` taps
/// each.
template <typename Register>
UNIPOLAR_INLINE void filter_batch(Register, const Complex* in, const float* taps,
                                  int first, int end, Complex* out)
{
    using Vector = typename Register::Type;
    constexpr int vectors = batch / Register::lanes;
    // Even and odd inputs have their own sums, so that the multipliers need not wait.
    Vector real[2][vectors] = {}, imaginary[2][vectors] = {};
    const auto add = [&](int n, int parity) __attribute__((always_inline))
    {
        // Loads limit this loop. Unless it is volatile, GCC loads the row once for each
        // use.
        const volatile Vector* row =
            reinterpret_cast<const volatile Vector*>(taps + n * batch);
        const float* x = as_floats(in + (n - first));
#pragma GCC unroll 4
        for (int v = 0; v < vectors; ++v) {
            const Vector tap = row[v];
            real[parity][v] += tap * x[0];
            imaginary[parity][v] += tap * x[1];
        }
    };
    int n = first;
    if (n % 2)
        add(n++, 1);
    for (; n + 1 < end; n += 2) {
        add(n, 0);
        add(n + 1, 1);
    }
    if (n < end)
        add(n, 0);
    alignas(64) float sums[2][batch];
#pragma GCC unroll 4
    for (int v = 0; v < vectors; ++v) {
        reinterpret_cast<Vector*>(sums[0])[v] = real[0][v] + real[1][v];
        reinterpret_cast<Vector*>(sums[1])[v] = imaginary[0][v] + imaginary[1][v];
    }
    float* parts = as_floats(out);
#pragma omp simd
    for (int k = 0; k < batch; ++k) {
        parts[2 * k] = sums[0][k];
        parts[2 * k + 1] = sums[1][k];
    }
}

std::complex<double> phasor(double cycles)
{
    return std::polar(1.0, 2 * M_PI * (cycles - std::floor(cycles)));
}

} // namespace

Interpolator::Interpolator(double cutoff, int reach)
    : d_reach((reach + 3) / 4 * 4), d_phases(std::max(4, static_cast<int>(1024 * cutoff)))
{
    const int centre = d_reach * d_phases;
    d_response = gr::fft::window::kaiser(2 * centre + 1, 7);
    for (int fine = -centre; fine <= centre; ++fine) {
        const double lag = static_cast<double>(fine) / d_phases;
        d_response[centre + fine] *=
            fine ? std::sin(2 * M_PI * cutoff * lag) / (M_PI * lag) : 2 * cutoff;
    }
    d_response.push_back(0);
}

/// The instant of a batch's output, from the last input at or before its first output.
double Interpolator::instant_of(int lane, int phase, double step) const
{
    return static_cast<double>(phase) / d_phases + lane * step;
}

/// There is a row for each input, from the first that the batch's first output reaches.
[[gnu::noinline]] Interpolator::Taps Interpolator::batch_taps(int phase,
                                                              double step) const
{
    const int rows = int(instant_of(batch - 1, phase, step)) + 2 * d_reach;
    Taps taps(std::size_t(rows) * batch);
    for (int k = 0; k < batch; ++k) {
        const double instant = instant_of(k, phase, step);
        const int whole = static_cast<int>(instant);
        const double fine = (1 - (instant - whole)) * d_phases;
        const int point = static_cast<int>(fine);
        const float share = fine - point;
        for (int t = 0; t < 2 * d_reach; ++t) {
            const float* pair = &d_response[point + t * d_phases];
            taps[(whole + t) * batch + k] = pair[0] + share * (pair[1] - pair[0]);
        }
    }
    return taps;
}

void Interpolator::resample(const Complex* in, double position, double step, int count,
                            Complex* out, std::int64_t earlier_outputs) const
{
    if (count == 0)
        return;
    if (d_taps.size() == max_steps && !d_taps.count(step))
        d_taps.clear();
    std::vector<Taps>& by_phase = d_taps.try_emplace(step, d_phases).first->second;
    // A simple ratio of rates puts instants halfway between two phases. With exactly a
    // half here, rounding errors would choose between them.
    const double rounding = 0.499 / d_phases;

    in_registers([ =, by_phase = by_phase.data(), phases = d_phases, reach =
                   d_reach ](auto registers) __attribute__((always_inline)) {
        for (int start = -(earlier_outputs % batch); start < count; start += batch) {
            const double instant = position + start * step + rounding;
            const auto whole = static_cast<std::ptrdiff_t>(instant) - (instant < 0);
            const int phase = std::min<int>((instant - whole) * phases, phases - 1);
            if (by_phase[phase].empty())
                by_phase[phase] = batch_taps(phase, step);
            const Taps& taps = by_phase[phase];
            const std::ptrdiff_t origin = whole + 1 - reach;
            if (start >= 0 && start + batch <= count) {
                filter_batch(registers, in + origin, taps.data(), 0, taps.size() / batch,
                             out + start);
                continue;
            }
            // A batch at either end reads only the inputs of the outputs that are wanted.
            const int first_lane = std::max(-start, 0),
                      end_lane = std::min(count - start, batch);
            const int first = instant_of(first_lane, phase, step);
            const int end = int(instant_of(end_lane - 1, phase, step)) + 2 * reach;
            Complex all[batch];
            filter_batch(registers, in + (origin + first), taps.data(), first,
                         std::min<int>(end, taps.size() / batch), all);
            std::copy(all + first_lane, all + end_lane, out + (start + first_lane));
        }
    });
}

void rotate(Complex* samples, int count, double cycles)
{
    vectorised([=, turn = Complex(phasor(cycles))] {
        for (int k = 0; k < count; ++k)
            samples[k] *= turn;
    });
}

double mix(Complex* samples, int count, double cycles, double cycles_per_sample)
{
    // The oscillator is a short table, times a phasor that advances in double precision.
    constexpr int run = 32;
    vectorised([=] {
        std::complex<double> steps[run] = {1}, turn = phasor(cycles_per_sample);
        for (int filled = 1; filled < run; filled *= 2, turn *= turn)
            for (int k = 0; k < filled; ++k)
                steps[filled + k] = steps[k] * turn;
        Complex table[run];
        std::copy_n(steps, run, table);
        std::complex<double> first = phasor(cycles);
        for (int start = 0; start < count; start += run, first *= turn) {
            const int length = std::min(run, count - start);
            for (int k = 0; k < length; ++k)
                samples[start + k] *= Complex(first) * table[k];
        }
    });
    return std::fmod(cycles + count * cycles_per_sample, 1);
}

} // namespace gr::unipolar::dsp
