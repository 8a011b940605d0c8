// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/convolutional/bcjr.h"

#include "base/simd.h"

#include <array>

namespace gr::unipolar::fec {
namespace {

using Lanes = Bcjr::Lanes;
using Metric = std::int16_t;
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

/// The butterflies that have each straight output.
constexpr auto butterflies_by_output = [] {
    std::array<std::array<int, butterflies / 4>, 4> groups = {};
    int counts[4] = {};
    for (int i = 0; i < butterflies; ++i)
        groups[straight_output(i)][counts[straight_output(i)]++] = i;
    return groups;
}();

template <int Bytes>
struct MetricRegister {
    typedef Metric Type __attribute__((vector_size(Bytes), may_alias));
};

/// Decodes as many windows as there are lanes in a register of `Bytes` bytes.
template <int Bytes>
struct Windows {
    using Vector = typename MetricRegister<Bytes>::Type;
    /// From one value of these windows to the next, among all the lanes.
    static constexpr int stride = sizeof(Lanes) / Bytes;

    UNIPOLAR_INLINE static void raise(Vector& metric, const Vector& other)
    {
        metric = metric > other ? metric : other;
    }

    /// One step of either recursion. A branch's metric is the sum of the LLRs of its bits
    /// that are one. Subtracting one state's metric at every step keeps the metrics near
    /// zero.
    template <bool Forward>
    UNIPOLAR_INLINE static void advance(const Vector* inputs, const Vector* from,
                                        Vector* to)
    {
        const Vector a = inputs[0], b = inputs[stride], zero = -from[0];
        const Vector gammas[] = {zero, zero + b, zero + a, zero + a + b};
#pragma GCC unroll 32
        for (int i = 0; i < butterflies; ++i) {
            const Vector straight = gammas[straight_output(i)],
                         crossing = gammas[3 - straight_output(i)];
            const Vector upper = from[Forward ? i : 2 * i],
                         lower = from[Forward ? i + butterflies : 2 * i + 1];
            Vector first = upper + straight, second = upper + crossing;
            raise(first, lower + crossing);
            raise(second, lower + straight);
            to[Forward ? 2 * i : i] = first;
            to[Forward ? 2 * i + 1 : i + butterflies] = second;
        }
    }

    /// Writes the extrinsic LLRs of A and B, and the LLR of the input bit.
    UNIPOLAR_INLINE static void marginalise(const Vector* inputs, const Vector* alpha,
                                            const Vector* beta, Vector* outputs)
    {
        // The best path through each kind of branch, by its output, for each input bit.
        const Vector none = Vector{} - 16000;
        Vector zero[] = {none, none, none, none}, one[] = {none, none, none, none};
#pragma GCC unroll 4
        for (int straight = 0; straight < 4; ++straight)
#pragma GCC unroll 1 // more would run out of registers
            for (const int i : butterflies_by_output[straight]) {
                raise(zero[straight], alpha[i] + beta[2 * i]);
                raise(one[3 - straight], alpha[i] + beta[2 * i + 1]);
                raise(zero[3 - straight], alpha[i + butterflies] + beta[2 * i]);
                raise(one[straight], alpha[i + butterflies] + beta[2 * i + 1]);
            }
        // Each result is the best path on which its bit is one, less the best path on
        // which the bit is zero.
        const Vector a = inputs[0], b = inputs[stride],
                     gammas[] = {Vector{}, b, a, a + b};
        Vector by_a[] = {none, none}, by_b[] = {none, none}, by_bit[] = {none, none};
#pragma GCC unroll 4
        for (int output = 0; output < 4; ++output) {
            raise(by_bit[0], zero[output] + gammas[output]);
            raise(by_bit[1], one[output] + gammas[output]);
            raise(one[output], zero[output]);
            raise(by_a[output / 2], one[output] + gammas[output & 1]);
            raise(by_b[output % 2], one[output] + gammas[output & 2]);
        }
        outputs[0] = by_a[1] - by_a[0];
        outputs[stride] = by_b[1] - by_b[0];
        outputs[2 * stride] = by_bit[1] - by_bit[0];
    }

    UNIPOLAR_INLINE static void decode(const Vector* inputs, int window, Vector* alphas,
                                       Vector* outputs)
    {
        Vector metrics[2][states] = {};
        const auto alpha = [&](int step) {
            return step < overlap ? metrics[step % 2]
                                  : alphas + (step - overlap) * states;
        };
        for (int t = 0; t < overlap + window - 1; ++t)
            advance<true>(inputs + 2 * t * stride, alpha(t), alpha(t + 1));
        std::memset(metrics, 0, sizeof metrics);
        for (int t = window + overlap - 1; t >= 0; --t) {
            const Vector* step_inputs = inputs + 2 * (overlap + t) * stride;
            if (t < window)
                marginalise(step_inputs, alphas + t * states, metrics[t % 2],
                            outputs + 3 * t * stride);
            advance<false>(step_inputs, metrics[t % 2], metrics[1 - t % 2]);
        }
    }
};

} // namespace

void Bcjr::decode(float* llrs, int steps, std::uint8_t* bits)
{
    const int batches = (steps + lanes * max_window - 1) / (lanes * max_window);
    const int window = (steps + lanes * batches - 1) / (lanes * batches);
    const int span = window + 2 * overlap;

    // Before and after a terminated codeword, the encoder is certain to send zeros.
    d_quantised.assign(2 * (batches * lanes * window + 2 * overlap), -max_input);
    dsp::vectorised([=, quantised = d_quantised.data() + 2 * overlap] {
#pragma omp simd
        for (int i = 0; i < 2 * steps; ++i) {
            const float scaled = dsp::bounded(llr_scale * llrs[i], -max_input, max_input);
            quantised[i] = static_cast<int>(scaled + max_input + 0.5F) - max_input;
        }
    });

    d_inputs.resize(2 * span);
    d_alphas.resize(window * states);
    d_outputs.resize(3 * window);
    Lanes *inputs = d_inputs.data(), *alphas = d_alphas.data(),
          *outputs = d_outputs.data();
    for (int first = 0; first < steps; first += lanes * window) {
        const Metric* source = &d_quantised[2 * first];
        for (int i = 0; i < 2 * span; ++i)
            for (int l = 0; l < lanes; ++l)
                inputs[i].value[l] = source[2 * l * window + i];
        dsp::in_registers([=](auto widest) {
            using Own = Windows<widest.lanes * sizeof(float)>;
            using Vector = typename Own::Vector;
            for (int part = 0; part < Own::stride; ++part)
                Own::decode(reinterpret_cast<const Vector*>(inputs) + part, window,
                            reinterpret_cast<Vector*>(alphas),
                            reinterpret_cast<Vector*>(outputs) + part);
        });
        for (int l = 0, step = first; l < lanes; ++l)
            for (int t = 0; t < window && step < steps; ++t, ++step) {
                llrs[2 * step] = extrinsic_scale / llr_scale * outputs[3 * t].value[l];
                llrs[2 * step + 1] =
                    extrinsic_scale / llr_scale * outputs[3 * t + 1].value[l];
                bits[step] = outputs[3 * t + 2].value[l] > 0;
            }
    }
}

} // namespace gr::unipolar::fec
