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
constexpr float threshold = 0.068F;

/// Below this share of the mean's square, a variance is only rounding error.
constexpr float min_variance = 1e-5F;

/// This short matched filter loses under 0.1 dB, and is three times as fast.
constexpr int filter_reach = 2;
constexpr int filter_run = 512;

/// The levels are normalised in strides. A peak is sought over two strides.
constexpr int stride_chips = 32;

constexpr int peak_strides = 2;

/// An opposing tone on our carrier inverts the envelope. So a negative peak counts for
/// this share of its square. It does not count in full, since it may be an echo's.
constexpr float inverted_share = 0.25F;

UNIPOLAR_INLINE float height_of(float sum, bool is_real)
{
    return sum * sum * (sum > 0 || is_real ? 1 : inverted_share);
}

} // namespace

SyncSearch::SyncSearch(int sps)
    : d_sps(sps), d_stride(stride_chips * sps),
      d_margin((sync_len + peak_strides * stride_chips + filter_reach) * sps),
      d_taps(dsp::matched_taps(sps, filter_reach)), d_filtered(filter_run),
      d_sums(max_span_chips * sps + d_margin), d_differences(d_sums.size())
{
    for (int t = -filter_reach * sps; t <= filter_reach * sps; ++t)
        d_offsets.push_back(2 * t);
}

void SyncSearch::detect(const dsp::Complex* samples, int count, bool is_real)
{
    float* levels = d_sums.data();
    for (int start = 0; start < count; start += filter_run) {
        const int run = std::min(filter_run, count - start);
        dsp::fir(dsp::as_floats(samples + start), 2 * run, d_taps.data(),
                 d_offsets.data(), d_taps.size(), dsp::as_floats(d_filtered.data()));
        (is_real ? dsp::real_part : dsp::envelope)(d_filtered.data(), run,
                                                   levels + start);
    }
    const int stride = d_stride;
    dsp::vectorised([=] {
        for (float* own = levels; own < levels + count; own += stride) {
            float sum = 0, energy = 0;
#pragma omp simd reduction(+ : sum, energy)
            for (int k = 0; k < stride; ++k) {
                sum += own[k];
                energy += own[k] * own[k];
            }
            const float mean = sum / stride, variance = energy / stride - mean * mean;
            const float scale =
                variance > min_variance * mean * mean ? 1 / std::sqrt(variance) : 0;
#pragma omp simd
            for (int k = 0; k < stride; ++k)
                own[k] = scale > 0 ? scale * (own[k] - mean) : 0;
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

SyncSearch::Result SyncSearch::peak_after(int first, bool is_real) const
{
    Result best{first, 1};
    float height = 0;
    for (int n = first; n < first + peak_strides * d_stride; ++n) {
        if (const float size = height_of(d_sums[n], is_real); size > height) {
            height = size;
            best = {n, d_sums[n] < 0 ? -1 : 1};
        }
    }
    best.match = d_sums[best.position] * d_sums[best.position] / (sync_len * sync_len);
    return best;
}

SyncSearch::Result SyncSearch::find(const dsp::Complex* samples, std::ptrdiff_t available,
                                    int span_chips, bool is_real)
{
    const int strides = std::min<std::ptrdiff_t>((available - d_margin) / d_stride,
                                                 span_chips / stride_chips);
    const int count = (strides + peak_strides) * d_stride;
    detect(samples, count + sync_len * d_sps, is_real);
    correlate(count);

    const float* sums = d_sums.data();
    const int stride = d_stride;
    const float least = threshold * sync_len * sync_len;
    const int hit = dsp::vectorised([=] {
        for (int s = 0; s < strides; ++s) {
            int passed = 0;
#pragma omp simd reduction(| : passed)
            for (int n = s * stride; n < (s + 1) * stride; ++n)
                passed |= height_of(sums[n], is_real) > least;
            if (passed)
                return s;
        }
        return strides;
    });
    return hit < strides ? peak_after(hit * stride, is_real)
                         : Result{strides * stride, 0};
}

} // namespace gr::unipolar::modem
