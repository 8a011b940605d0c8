// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/convolutional/bcjr.h"

#include "base/simd.h"

#include <algorithm>
#include <array>

namespace gr::unipolar::fec {
namespace {

using Lanes = Bcjr::Lanes;
using Metric = std::int16_t;
constexpr int lanes = Bcjr::lanes;
constexpr int states = 1 << code_memory, butterflies = states / 2;

/// Each recursion starts this many steps outside its window.
constexpr int overlap = 56;
/// Longer windows would waste less on the overlap, but their metrics would leave the
/// cache.
constexpr int max_window = 192;

/// LLRs are quantised in steps of 1 / llr_scale, up to max_input. The spread of the
/// metrics then stays well inside 16 bits.
constexpr float llr_scale = 8;
constexpr Metric max_input = 255;
/// The max-log approximation overstates the extrinsic LLRs, which this factor corrects.
constexpr float extrinsic_scale = 0.8F;

/// Butterfly i joins states i and i + 32 to states 2i and 2i + 1. This is the output, as
/// 2A + B, of its two straight branches. The crossing branches have the opposite output.
constexpr int straight_output(int i)
{
    return 2 * __builtin_parity(2 * i & generator_a) +
           __builtin_parity(2 * i & generator_b);
}

inline Metric larger(Metric x, Metric y) { return x > y ? x : y; }

/// The branch metric of each output is the sum of the LLRs of the bits that are one.
inline void branch_metrics(const Lanes* inputs, const Lanes& reference, Lanes* gammas)
{
#pragma omp simd
    for (int l = 0; l < lanes; ++l) {
        // Subtracting one state's metric at every step keeps them all near zero.
        gammas[0].value[l] = -reference.value[l];
        gammas[1].value[l] = gammas[0].value[l] + inputs[1].value[l];
        gammas[2].value[l] = gammas[0].value[l] + inputs[0].value[l];
        gammas[3].value[l] = gammas[1].value[l] + inputs[0].value[l];
    }
}

/// One step of either recursion, from the metrics `from` to the metrics `to`.
template <bool Forward>
inline void advance(const Lanes* inputs, const Lanes* __restrict from,
                    Lanes* __restrict to)
{
    Lanes gammas[4];
    branch_metrics(inputs, from[0], gammas);
#pragma GCC unroll 32
    for (int i = 0; i < butterflies; ++i) {
        const Lanes &straight = gammas[straight_output(i)],
                    &crossing = gammas[3 - straight_output(i)];
        const Lanes& upper = from[Forward ? i : 2 * i];
        const Lanes& lower = from[Forward ? i + butterflies : 2 * i + 1];
#pragma omp simd
        for (int l = 0; l < lanes; ++l) {
            to[Forward ? 2 * i : i].value[l] = larger(upper.value[l] + straight.value[l],
                                                      lower.value[l] + crossing.value[l]);
            to[Forward ? 2 * i + 1 : i + butterflies].value[l] = larger(
                upper.value[l] + crossing.value[l], lower.value[l] + straight.value[l]);
        }
    }
}

/// Writes the extrinsic LLRs of A and B, and the LLR of the input bit.
inline void marginalise(const Lanes* inputs, const Lanes* alpha, const Lanes* beta,
                        Lanes* __restrict outputs)
{
    // The best path through each kind of branch, by its input bit and its output.
    Lanes best[2][4];
    for (auto& by_output : best)
        for (Lanes& metric : by_output)
            std::fill_n(metric.value, lanes, -16000);
#pragma GCC unroll 128
    for (int branch = 0; branch < 2 * states; ++branch) {
        const int output = 2 * __builtin_parity(branch & generator_a) +
                           __builtin_parity(branch & generator_b);
        Lanes& metric = best[branch & 1][output];
#pragma omp simd
        for (int l = 0; l < lanes; ++l)
            metric.value[l] = larger(metric.value[l], alpha[branch / 2].value[l] +
                                                          beta[branch % states].value[l]);
    }
#pragma omp simd
    for (int l = 0; l < lanes; ++l) {
        const Metric a = inputs[0].value[l], b = inputs[1].value[l];
        const auto either = [&](int output) {
            return larger(best[0][output].value[l], best[1][output].value[l]);
        };
        const auto any = [&](int bit) {
            return larger(larger(best[bit][0].value[l], best[bit][1].value[l] + b),
                          larger(best[bit][2].value[l], best[bit][3].value[l] + b) + a);
        };
        outputs[0].value[l] =
            larger(either(2), either(3) + b) - larger(either(0), either(1) + b);
        outputs[1].value[l] =
            larger(either(1), either(3) + a) - larger(either(0), either(2) + a);
        outputs[2].value[l] = any(1) - any(0);
    }
}

void decode_windows(const Lanes* inputs, int window, Lanes* alphas, Lanes* outputs)
{
    dsp::vectorised([=] {
        Lanes metrics[2][states] = {};
        for (int t = 0; t < overlap + window - 1; ++t) {
            const auto alpha = [&](int step) {
                return step < overlap ? metrics[step % 2]
                                      : alphas + (step - overlap) * states;
            };
            advance<true>(inputs + 2 * t, alpha(t), alpha(t + 1));
        }
        std::fill_n(&metrics[0][0], 2 * states, Lanes{});
        for (int t = window + overlap - 1; t >= 0; --t) {
            const Lanes* step_inputs = inputs + 2 * (overlap + t);
            if (t < window)
                marginalise(step_inputs, alphas + t * states, metrics[t % 2],
                            outputs + 3 * t);
            advance<false>(step_inputs, metrics[t % 2], metrics[1 - t % 2]);
        }
    });
}

} // namespace

void Bcjr::decode(float* llrs, int steps, std::uint8_t* bits)
{
    const int batches = (steps + lanes * max_window - 1) / (lanes * max_window);
    const int window = (steps + lanes * batches - 1) / (lanes * batches);
    const int span = window + 2 * overlap;

    // Before and after a terminated codeword, the encoder is certain to send zeros.
    d_quantised.assign(2 * (batches * lanes * window + 2 * overlap), -max_input);
    Metric* quantised = d_quantised.data() + 2 * overlap;
    dsp::vectorised([=] {
#pragma omp simd
        for (int i = 0; i < 2 * steps; ++i)
            quantised[i] = static_cast<int>(
                               dsp::bounded(llr_scale * llrs[i], -max_input, max_input) +
                               max_input + 0.5F) -
                           max_input;
    });

    d_inputs.resize(2 * span);
    d_alphas.resize(window * states);
    d_outputs.resize(3 * window);
    for (int first = 0; first < steps; first += lanes * window) {
        for (int l = 0; l < lanes; ++l)
            for (int i = 0; i < 2 * span; ++i)
                d_inputs[i].value[l] = d_quantised[2 * (first + l * window) + i];
        decode_windows(d_inputs.data(), window, d_alphas.data(), d_outputs.data());
        for (int l = 0, step = first; l < lanes; ++l)
            for (int t = 0; t < window && step < steps; ++t, ++step) {
                llrs[2 * step] = extrinsic_scale / llr_scale * d_outputs[3 * t].value[l];
                llrs[2 * step + 1] =
                    extrinsic_scale / llr_scale * d_outputs[3 * t + 1].value[l];
                bits[step] = d_outputs[3 * t + 2].value[l] > 0;
            }
    }
}

} // namespace gr::unipolar::fec
