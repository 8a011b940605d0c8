// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/branch_combiner.h"

#include "base/vector.h"
#include "dsp/pulse.h"

#include <gnuradio/fft/window.h>

#include <algorithm>

namespace gr::unipolar::dsp {
namespace {

/// The window reaches this many blocks to each side of the block that it weights.
constexpr int block_chips = 128, reach_blocks = 2;
/// The noise floor is the mean of the quiet_bins quietest bins, over memory_frames
/// frames.
constexpr int quiet_bins = 10, memory_frames = 128;
/// A radio's filters lower the noise in this many bins at each edge of the band.
constexpr int edge_bins = 3;
/// The floor may be wrong by this share.
constexpr float noise_error = 0.25F;
/// For a window of n samples, chance gives a squared coherence of 1 / n, and seldom this
/// many times more.
constexpr float significance = 6;

} // namespace

BranchCombiner::BranchCombiner(int sps)
    : d_block_len(block_chips * in_range("sps", sps, 2, max_sps)),
      d_window(gr::fft::window::build(gr::fft::window::WIN_BLACKMAN, fft_len))
{
    affine(d_window.data(), fft_len,
           1 / std::sqrt(dot(d_window.data(), d_window.data(), fft_len)), 0,
           d_window.data());
}

void BranchCombiner::measure_noise(int branch, const Complex* samples, int frames)
{
    std::array<float, fft_len>& spectrum = d_spectra[branch];
    for (int frame = 0; frame < frames; ++frame) {
        weight(samples + frame * fft_len, d_window.data(), fft_len, d_fft.time());
        d_fft.forward();
        d_frames[branch] = std::min(d_frames[branch] + 1, memory_frames);
        // One frame may at most quadruple a settled bin, so that a wild sample leaves no
        // mark.
        const float share = 1.0F / d_frames[branch];
        const float most = d_frames[branch] < memory_frames ? 1e30F : 3 * memory_frames;
        for (int k = 0; k < fft_len; ++k)
            spectrum[k] += share * (std::min(std::norm(d_fft.bins()[k]),
                                             most * (spectrum[k] + 1e-20F)) -
                                    spectrum[k]);
    }
    // Each bin is judged by its neighbours, or chance would make the quietest too quiet.
    std::array<std::pair<float, float>, fft_len - 2 * edge_bins> bins;
    const auto at = [&](int k) {
        return spectrum[(fft_len / 2 + edge_bins + k) % fft_len];
    };
    for (int k = 0; k < static_cast<int>(bins.size()); ++k)
        bins[k] = {at(k - 2) + at(k + 2), at(k)};
    std::nth_element(bins.begin(), bins.begin() + quiet_bins, bins.end());
    d_noise[branch] = 0;
    for (int k = 0; k < quiet_bins; ++k)
        d_noise[branch] += bins[k].second / quiet_bins;
}

void BranchCombiner::measure(const Complex* first, const Complex* second, int count)
{
    Moments moments = vectorised([=, x = as_floats(first), y = as_floats(second)] {
        float xx = 0, yy = 0, real = 0, imaginary = 0;
#pragma omp simd reduction(+ : xx, yy, real, imaginary)
        for (int k = 0; k < count; ++k) {
            const float a = x[2 * k], b = x[2 * k + 1], c = y[2 * k], d = y[2 * k + 1];
            xx += a * a + b * b;
            yy += c * c + d * d;
            real += a * c + b * d;
            imaginary += b * c - a * d;
        }
        return Moments{xx, yy, {real, imaginary}, count};
    });
    const bool is_new = d_frames[0] < memory_frames;
    if (!(moments.first + moments.second < 1e12F)) {
        moments = {};
    } else if (count == d_block_len && (is_new || ++d_blocks % 4 == 0)) {
        measure_noise(0, first, is_new ? 4 : 2);
        measure_noise(1, second, is_new ? 4 : 2);
    }
    d_moments.push_back(moments);
}

BranchCombiner::Weights BranchCombiner::next_weights()
{
    std::array<double, 2> power{}, noise{}, excess{};
    std::complex<double> cross;
    double count = 1e-9;
    for (const Moments& block : d_moments) {
        power = {power[0] + block.first, power[1] + block.second};
        cross += block.cross;
        count += block.count;
    }
    cross /= count;
    for (const int i : {0, 1}) {
        d_powers[i] = power[i] /= count;
        // A branch that gives only zeros must not look free of noise.
        noise[i] = std::max<double>(d_noise[i], 1e-3 * d_noise[1 - i]) + 1e-30;
        excess[i] = power[i] - noise[i];
    }
    if (d_powers[0] + d_powers[1] > d_loudest[0] + d_loudest[1])
        d_loudest = d_powers;

    // These are |h_i|^2, up to a common factor.
    std::array<double, 2> signal;
    const double shared = std::norm(cross);
    const int weak = excess[0] < excess[1] ? 0 : 1, strong = 1 - weak;
    if (shared * count > significance * power[0] * power[1] &&
        (excess[weak] - noise_error * noise[weak]) * excess[strong] > 2 * shared &&
        excess[weak] * excess[weak] < 8 * shared) {
        signal[weak] = excess[weak];
        signal[strong] = shared / excess[weak];
        noise[strong] = std::max(noise[strong], power[strong] - signal[strong]);
    } else {
        const double half = (power[0] / noise[0] - power[1] / noise[1]) / 2;
        const double root =
            std::sqrt(half * half + shared / (noise[0] * noise[1])) + 1e-30;
        signal = {(root + half) * noise[0], (root - half) * noise[1]};
    }

    const double scale =
        std::sqrt(signal[0] + signal[1]) / (signal[0] / noise[0] + signal[1] / noise[1]);
    Weights weights{scale * std::sqrt(signal[0]) / noise[0],
                    scale * std::sqrt(signal[1]) / noise[1]};
    if (shared > 0)
        weights[1] *= Complex(cross / std::sqrt(shared));
    const Complex turn =
        d_weights[0] * std::conj(weights[0]) + d_weights[1] * std::conj(weights[1]);
    if (std::isnormal(std::norm(turn)))
        for (Complex& each : weights)
            each *= turn / std::sqrt(std::norm(turn));
    return std::isfinite(std::norm(weights[0] + weights[1])) ? weights : d_weights;
}

/// The weights move evenly to their new values.
void BranchCombiner::combine(const Complex* first, const Complex* second, int count,
                             Complex* sum)
{
    const Weights from = std::exchange(d_weights, next_weights());
    const Complex a = from[0], b = from[1], to_a = d_weights[0] - a,
                  to_b = d_weights[1] - b;
    vectorised([=, step = 1.0F / count] {
        UNIPOLAR_INDEPENDENT
        for (int k = 0; k < count; ++k)
            sum[k] = (a + k * step * to_a) * first[k] + (b + k * step * to_b) * second[k];
    });
}

void BranchCombiner::advance(bool has_ended, std::vector<Complex>& out)
{
    const Complex *first = d_samples[0].data(), *second = d_samples[1].data();
    const int held = d_samples[0].size();
    int done = 0;
    for (;;) {
        const int next = done + d_ahead * d_block_len;
        const int count = std::min(d_block_len, held - next);
        if (count == d_block_len || (has_ended && count > 0)) {
            measure(first + next, second + next, count);
            if (++d_ahead <= reach_blocks)
                continue;
        } else if (!has_ended || d_ahead == 0) {
            break;
        }
        while (static_cast<int>(d_moments.size()) > d_ahead + reach_blocks)
            d_moments.pop_front();
        const int length = std::min(d_block_len, held - done);
        out.resize(out.size() + length);
        combine(first + done, second + done, length, &out[out.size() - length]);
        done += length;
        --d_ahead;
    }
    for (SampleQueue& samples : d_samples)
        samples.drop_oldest(done);
}

void BranchCombiner::push(const Complex* first, const Complex* second, int count,
                          std::vector<Complex>& out)
{
    // Input is taken in runs that stay in the cache.
    constexpr int run = 4096;
    for (int start = 0; start < count; start += run) {
        d_samples[0].append(first + start, std::min(run, count - start));
        d_samples[1].append(second + start, std::min(run, count - start));
        advance(false, out);
    }
}

} // namespace gr::unipolar::dsp
