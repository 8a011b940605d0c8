// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/rx/acquire/sync_search.h"

#include "base/vector.h"
#include "dsp/detectors.h"
#include "dsp/pulse.h"
#include "modem/frame/layout.h"

#include <algorithm>

namespace gr::unipolar::modem {
namespace {

/// A sync word's squared coefficient must exceed this. Noise gives 1/256 on average, and
/// a signal at an SNR of 1 dB about 0.17.
constexpr float threshold = 0.07F;
/// Below this, a sync word is faint. Noise gives a faint sync word every 50,000 chips or
/// so.
constexpr float firm_threshold = 0.1F;

/// Below this share of the mean's square, a variance is only rounding error.
constexpr float min_variance = 1e-5F;

/// This short matched filter loses under 0.1 dB, and is three times as fast.
constexpr int filter_reach = 2;
constexpr int filter_run = 512;

/// The mean and variance are computed once a stride. A peak is sought over two strides.
constexpr int stride_chips = 32;
constexpr int window_strides = sync_len / stride_chips + 1;
constexpr int peak_strides = 2;

/// The sync word has this many more ones than zeros.
constexpr int imbalance = 16;

} // namespace

SyncSearch::SyncSearch(int sps, bool baseband)
    : d_sps(sps), d_baseband(baseband), d_stride(stride_chips * sps),
      d_margin((sync_len + peak_strides * stride_chips + filter_reach) * sps),
      d_taps(dsp::matched_taps(sps, filter_reach)), d_filtered(filter_run),
      d_sums(max_span_chips * sps + d_margin), d_differences(d_sums.size()),
      d_means(d_sums.size() / d_stride), d_powers(d_means.size())
{
    for (int t = -filter_reach * sps; t <= filter_reach * sps; ++t)
        d_offsets.push_back(2 * t);
}

void SyncSearch::detect(const dsp::Complex* samples, int count)
{
    float* levels = d_sums.data();
    for (int start = 0; start < count; start += filter_run) {
        const int run = std::min(filter_run, count - start);
        dsp::fir(dsp::as_floats(samples + start), 2 * run, d_taps.data(),
                 d_offsets.data(), d_taps.size(), dsp::as_floats(d_filtered.data()));
        (d_baseband ? dsp::real_part : dsp::envelope)(d_filtered.data(), run,
                                                      levels + start);
    }
    float* means = d_means.data();
    float* powers = d_powers.data();
    const int stride = d_stride;
    dsp::vectorised([=] {
        for (int s = 0; s < count / stride; ++s) {
            float sum = 0, energy = 0;
#pragma omp simd reduction(+ : sum, energy)
            for (int k = s * stride; k < (s + 1) * stride; ++k) {
                sum += levels[k];
                energy += levels[k] * levels[k];
            }
            means[s] = sum / stride;
            powers[s] = energy / stride;
        }
    });
}

/// Leaves the correlation in d_sums. Each pass is two butterflies: from (a, b) to
/// (a[n] + b[n + D], a[n] - b[n + D]), and then the same with D / 2.
void SyncSearch::correlate(int count)
{
    float* sums = d_sums.data();
    float* differences = d_differences.data();
    const int sps = d_sps;
    dsp::vectorised([=] {
        const float* second = sums;
        for (int near = sync_len / 4 * sps; near >= sps;
             near /= 4, second = differences) {
#pragma omp simd
            for (int n = 0; n < count + near - sps; ++n) {
                const float early = sums[n] + second[n + 2 * near];
                const float late = sums[n + near] - second[n + 3 * near];
                sums[n] = early + late;
                differences[n] = early - late;
            }
        }
    });
}

SyncSearch::Result SyncSearch::peak_after(int first, float expected,
                                          float least_square) const
{
    Result best{first, 1};
    float height = 0;
    for (int n = first; n < first + peak_strides * d_stride; ++n) {
        const float excess = d_sums[n] - expected;
        const float size = d_baseband ? std::abs(excess) : excess;
        if (size > height) {
            height = size;
            best = {n, excess < 0 ? -1 : 1};
        }
    }
    best.is_faint = height * height < firm_threshold / threshold * least_square;
    return best;
}

SyncSearch::Result SyncSearch::find(const dsp::Complex* samples, std::ptrdiff_t available,
                                    int span_chips)
{
    const int strides = std::min<std::ptrdiff_t>((available - d_margin) / d_stride,
                                                 span_chips / stride_chips);
    const int count = (strides + peak_strides) * d_stride;
    detect(samples, count + sync_len * d_sps);
    correlate(count);

    // From here on, d_means is what a flat input would correlate to, and d_powers the
    // least squared excess over that.
    float* means = d_means.data();
    float* powers = d_powers.data();
    const float* sums = d_sums.data();
    const int stride = d_stride;
    const float negative_counts = d_baseband;
    const int hit = dsp::vectorised([=] {
#pragma omp simd
        for (int s = 0; s < strides; ++s) {
            float level = 0, power = 0;
#pragma GCC unroll 32
            for (int w = 0; w < window_strides; ++w) {
                level += means[s + w];
                power += powers[s + w];
            }
            level /= window_strides;
            const float variance = power / window_strides - level * level;
            const float least = min_variance * level * level;
            means[s] = imbalance * level;
            powers[s] =
                threshold * sync_len * sync_len * (variance < least ? least : variance);
        }
        for (int s = 0; s < strides; ++s) {
            int passed = 0;
#pragma omp simd reduction(| : passed)
            for (int n = s * stride; n < (s + 1) * stride; ++n) {
                const float excess = sums[n] - means[s];
                passed |=
                    excess * excess * (excess > 0 ? 1 : negative_counts) > powers[s];
            }
            if (passed)
                return s;
        }
        return strides;
    });
    return hit < strides ? peak_after(hit * stride, means[hit], powers[hit])
                         : Result{strides * stride, 0};
}

} // namespace gr::unipolar::modem
