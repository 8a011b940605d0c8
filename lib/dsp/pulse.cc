// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/pulse.h"

#include "base/vector.h"
#include "dsp/interpolator.h"

#include <gnuradio/filter/firdes.h>
#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::unipolar::dsp {
namespace {

constexpr int shaper_run = 512;

/// The sampler holds one timing phase for this many chips: +-0.003 chip at 50 ppm.
constexpr int sampler_run = 128;
constexpr int sampler_phases = 128;
constexpr int branch_taps = 2 * pulse_reach;
constexpr int branch_len = sampler_run + 16;

/// One raised-cosine hump, two chips wide. Neighbours sum to a constant.
std::vector<float> positive_taps(int sps)
{
    std::vector<float> taps;
    for (int i = -sps; i <= sps; ++i)
        taps.push_back(std::abs(i) < sps ? (1 + std::cos(M_PI * i / sps)) / (2 * sps)
                                         : 0);
    return taps;
}

/// Calls `loop` with sps as a constant where that is the default, so that the loop
/// vectorises.
template <typename Loop>
void with_stride(int sps, Loop loop)
{
    if (sps == 2)
        vectorised([=] { loop(std::integral_constant<int, 2>()); });
    else
        loop(sps);
}

/// The matched filter at two samples a chip, for a whole run. It keeps the two branches
/// side by side, so that one load serves several taps. `sums` gets both branches' sums
/// for each chip.
void filter_pairs(const float* in, const float* taps, float* sums)
{
    in_registers([=](auto widest) {
        using Vector = typename decltype(widest)::Type;
        constexpr int lanes = widest.lanes, shifts = lanes / 4,
                      reuses = branch_taps / shifts, vectors = 8;
        alignas(64) float weights[branch_taps * lanes];
        for (int t = 0; t < branch_taps; ++t) {
            const float pair[] = {taps[2 * t], taps[2 * t], taps[2 * t + 1],
                                  taps[2 * t + 1]};
            for (int s = 0; s < shifts; ++s)
                std::memcpy(weights + t * lanes + 4 * s, pair, sizeof pair);
        }
        const auto at = [](const float* values, int v) {
            return reinterpret_cast<const Vector*>(values + v * lanes);
        };
        for (int start = 0; start < 4 * sampler_run; start += lanes * vectors) {
            Vector own[vectors] = {};
#pragma GCC unroll 1
            for (int s = 0; s < shifts; ++s)
#pragma GCC unroll 32
                for (int v = 0; v < vectors + reuses - 1; ++v) {
                    // Without `volatile`, the compiler loads it again for each tap.
                    const Vector values =
                        *static_cast<const volatile Vector*>(at(in + start + 4 * s, v));
#pragma GCC unroll 16
                    for (int r = 0; r < reuses; ++r)
                        if (v - r >= 0 && v - r < vectors)
                            own[v - r] += *at(weights, s + r * shifts) * values;
                }
#pragma GCC unroll 8
            for (int v = 0; v < vectors; ++v)
                *reinterpret_cast<Vector*>(sums + start + v * lanes) = own[v];
        }
    });
}

} // namespace

std::vector<float> matched_taps(int sps, int reach)
{
    if (sps == 1)
        return {1};
    return gr::filter::firdes::root_raised_cosine(1, sps, 1, roll_off,
                                                  2 * reach * sps + 1);
}

std::vector<float> pulse_response(Pulse pulse, int sps, int fft_len)
{
    std::vector<float> gains(fft_len / 2 + 1, 1);
    if (pulse == Pulse::rrc)
        return gains;
    const auto sent = positive_taps(sps), matched = matched_taps(sps);
    std::fill(gains.begin(), gains.end(), 0);
    for (int lag = 1 - pulse_reach; lag < pulse_reach; ++lag) {
        const float tap =
            sps * dot(sent.data(), &matched[(pulse_reach + lag - 1) * sps], sent.size());
        for (std::size_t k = 0; k < gains.size(); ++k)
            gains[k] += tap * std::cos(2 * M_PI * k * lag / fft_len);
    }
    return gains;
}

PulseShaper::PulseShaper(Pulse pulse, int sps)
    : d_sps(in_range("sps", sps, 1, max_sps)), d_chips(shaper_run + 2 * pulse_reach),
      d_phases(shaper_run * sps)
{
    const auto taps = pulse == Pulse::rrc ? matched_taps(sps) : positive_taps(sps);
    const int centre = static_cast<int>(taps.size()) / 2, reach = centre / sps;
    for (int chip = -reach; chip <= reach; ++chip)
        d_offsets.push_back(pulse_reach + chip);
    for (int phase = 0; phase < sps; ++phase)
        for (int chip = -reach; chip <= reach; ++chip) {
            const int lag = phase - chip * sps;
            d_taps.push_back(lag <= centre ? sps * taps[centre + lag] : 0);
        }
}

template <typename Sample>
void PulseShaper::shape(const float* chips, int count, float gain, float limit,
                        Sample* out)
{
    constexpr int width = sizeof(Sample) / sizeof(float);
    for (int start = 0; start < count; start += shaper_run) {
        const int run = std::min(shaper_run, count - start);
        affine(chips + start - pulse_reach, run + 2 * pulse_reach, gain, 0,
               d_chips.data());
        for (int phase = 0; phase < d_sps; ++phase)
            fir(d_chips.data(), run, &d_taps[phase * d_offsets.size()], d_offsets.data(),
                d_offsets.size(), &d_phases[phase * shaper_run]);

        const float* phases = d_phases.data();
        float* samples = reinterpret_cast<float*>(out + std::ptrdiff_t{start} * d_sps);
        with_stride(d_sps, [=](auto sps) {
#pragma omp simd
            for (int k = 0; k < run; ++k)
                for (int phase = 0; phase < sps; ++phase) {
                    const float value = phases[phase * shaper_run + k];
                    samples[width * (k * sps + phase)] = bounded(value, -limit, limit);
                    if constexpr (width == 2)
                        samples[width * (k * sps + phase) + 1] = 0;
                }
        });
    }
}

template void PulseShaper::shape(const float*, int, float, float, float*);
template void PulseShaper::shape(const float*, int, float, float, Complex*);

ChipSampler::ChipSampler(int sps)
    : d_sps(in_range("sps", sps, 1, max_sps)), d_corrected(branch_len * sps),
      d_tap_count(branch_taps * sps), d_branches(branch_len * sps), d_run(sampler_run)
{
    const auto fine = matched_taps(sps * sampler_phases);
    for (int phase = 0; phase < sampler_phases; ++phase)
        for (int t = 0; t < d_tap_count; ++t)
            d_bank.push_back(sampler_phases * fine[t * sampler_phases + phase]);
    for (int t = 0; t < d_tap_count; ++t)
        d_offsets.push_back(2 * (t % sps * branch_len + t / sps));
}

/// The corrected samples from `first` on, where the oscillator's phase is zero.
const Complex* ChipSampler::corrected(const Complex* samples, std::ptrdiff_t first,
                                      int count, const Correction& correction)
{
    const auto [dc, curve, cycles_per_sample, keeps_phase] = correction;
    const Complex* in = samples + first;
    Complex* out = d_corrected.data();
    if (dc != Complex() || curve) {
        subtract(in, count, dc, out);
        if (curve)
            curve->apply(out, count);
        in = out;
    }
    if (cycles_per_sample == 0)
        return in;
    if (std::exchange(d_cycles_per_sample, cycles_per_sample) != cycles_per_sample) {
        d_oscillator.assign(d_corrected.size(), 1);
        mix(d_oscillator.data(), d_oscillator.size(), 0, -cycles_per_sample);
    }
    volk_32fc_x2_multiply_32fc(out, in, d_oscillator.data(), count);
    return out;
}

void ChipSampler::sample(const Complex* samples, double position, double step, int count,
                         Complex* chips, const Correction& correction)
{
    if (d_sps == 1) {
        std::copy_n(samples + std::lround(position), count, chips);
        return;
    }
    for (int start = 0; start < count; start += sampler_run) {
        const int run = std::min(sampler_run, count - start);
        const double instant = position + start * step + (step - d_sps) * (run - 1) / 2;
        const long long fine = std::llround(instant * sampler_phases);
        const int phase = -fine & (sampler_phases - 1);
        const std::ptrdiff_t first =
            (fine + phase) / sampler_phases - pulse_reach * d_sps;
        const Complex* window =
            corrected(samples, first, (run + branch_taps) * d_sps, correction);

        const float* taps = &d_bank[phase * d_tap_count];
        Complex* branches = d_branches.data();
        Complex* target = run == sampler_run ? chips + start : d_run.data();
        if (d_sps == 2 && run == sampler_run) {
            filter_pairs(as_floats(window), taps, as_floats(branches));
            vectorised([=] {
                UNIPOLAR_INDEPENDENT
                for (int k = 0; k < sampler_run; ++k)
                    target[k] = branches[2 * k] + branches[2 * k + 1];
            });
        } else {
            // In sps polyphase branches, the filter's inputs are contiguous for every
            // tap.
            with_stride(d_sps, [=](auto sps) {
                in_whole_vectors<8>(run + branch_taps, [=](int k) {
                    for (int branch = 0; branch < sps; ++branch)
                        std::memcpy(&branches[branch * branch_len + k],
                                    &window[k * sps + branch], sizeof(Complex));
                });
            });
            fir(as_floats(branches), 2 * run, taps, d_offsets.data(), d_tap_count,
                as_floats(target));
        }
        // An instant that lies exactly on a sample needs one more tap, at the far end.
        for (int k = 0; phase == 0 && k < run; ++k)
            target[k] += taps[0] * window[k * d_sps + d_tap_count];
        if (correction.keeps_phase && correction.cycles_per_sample != 0)
            rotate(target, run, -first * correction.cycles_per_sample);
        if (run < sampler_run)
            std::copy_n(target, run, chips + start);
    }
}

} // namespace gr::unipolar::dsp
