// SPDX-License-Identifier: GPL-3.0-or-later
// The checks of a layer lie side by side in the lanes of a few vectors. Lanes beyond the
// block size repeat the first lanes, so nothing has to be masked.
//
// A check follows the approximate-min* rule. Its least reliable bit gets the exact
// message of belief propagation, which combines all the other bits. Every other bit gets
// the combination of all the bits, in which that bit's own share is small. That takes one
// combination for each bit, where the exact rule takes three.
#include "base/simd.h"
#include "fec/ldpc/ldpc.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::unipolar::fec::ldpc {
namespace {

using Belief = Decoder::Belief;
constexpr int steps_per_llr = Decoder::steps_per_llr;

/// No input is believed beyond max_input, so that two checks can overrule a wrong input.
/// A message of under 10 in log-likelihood ratio would leave a floor of lost words. A
/// posterior and two messages together stay within 8 bits.
constexpr Belief max_input = 12 * steps_per_llr, max_message = 32,
                 max_posterior = 127 - 2 * max_message;

/// No block size is further than this from a whole number of vectors.
constexpr int max_padding = 16;
/// A check of this reliability counts as settled when progress is measured.
constexpr std::uint8_t settled = 4 * steps_per_llr;

/// The magnitude of a belief. Within a check it has finer steps, since every combination
/// is rounded.
using Size = std::uint8_t;
constexpr int fineness = 4;

UNIPOLAR_INLINE Size smaller(Size a, Size b) { return a < b ? a : b; }
UNIPOLAR_INLINE Size larger(Size a, Size b) { return a > b ? a : b; }
UNIPOLAR_INLINE Size mean(Size a, Size b) { return (a + b + 1) >> 1; }
UNIPOLAR_INLINE Size magnitude(Belief a) { return std::abs(a); }
UNIPOLAR_INLINE Size fine(Size a) { return fineness * smaller(a, 255 / fineness); }
UNIPOLAR_INLINE Size coarse(Size a)
{
    return Size(smaller(a, fineness * max_message) + 1) / fineness;
}

template <typename Integer>
UNIPOLAR_INLINE Belief saturated(Integer a)
{
    a = a < max_posterior ? a : max_posterior;
    return a > -max_posterior ? a : -max_posterior;
}

/// The reliability of the sum of two bits, which is min(a, b) + f(a + b) - f(|a - b|)
/// with f(x) = ln(1 + exp(-x)). The line f(x) = max(0, 2.5 - x) / 4 serves as well as the
/// curve, and reduces the whole to the form below.
UNIPOLAR_INLINE Size combined(Size a, Size b)
{
    constexpr Size knee = 5 * fineness * steps_per_llr / 4;
    const Size low = smaller(a, b);
    return mean(low, smaller(low, larger(mean(a, b), knee) - knee));
}

UNIPOLAR_INLINE int quantised(float llr)
{
    // The offset makes truncation round to the nearest step.
    const float raised = max_input + 0.5F - steps_per_llr * llr;
    const int steps = dsp::bounded(raised, 0, 2 * max_input);
    return (steps - max_input) & -int(llr == llr);
}

/// Progress is the checks' mean reliability, from 0 to 1. Far below the code's threshold
/// progress stops growing at a low value within a few iterations. A word near the
/// threshold can wander for long and still converge, so the value that is demanded rises
/// only slowly.
bool is_hopeless(int iterations, double progress, double last_progress)
{
    return progress <= 1.02 * last_progress &&
           200 * progress < std::min(4 + iterations, 36);
}

} // namespace

/// The posteriors of a block's bits, in the order of its checks.
UNIPOLAR_INLINE const Belief* Decoder::rotated(Block block) const
{
    const int offset = block.shift - d_rotations[block.column];
    return d_posteriors[block.column] + (offset < 0 ? offset + d_block_size : offset);
}

/// Renews a layer's messages and the posteriors of its bits, and adds the reliability of
/// each of its checks to `reliabilities`.
template <int Lanes>
UNIPOLAR_INLINE void Decoder::update(const Layer& layer, Belief* messages,
                                     Size* reliabilities)
{
    // For each check: its least reliable bit, all the others combined, and their parity.
    alignas(64) Size least[Lanes], others[Lanes], all[Lanes];
    alignas(64) Belief signs[Lanes] = {};
    // Between the two passes, a message's place holds the bit's belief without that
    // message.
    Belief* message = messages;
    const auto include = [&](Block block, auto merge) {
        const Belief* posterior = rotated(block);
        UNIPOLAR_INDEPENDENT
        for (int l = 0; l < Lanes; ++l) {
            const Belief prior = posterior[l] - message[l];
            message[l] = prior;
            signs[l] ^= prior;
            others[l] = merge(others[l], fine(larger(least[l], magnitude(prior))));
            least[l] = smaller(least[l], magnitude(prior));
        }
        message += Lanes;
    };
    std::fill_n(least, Lanes, 127);
    std::fill_n(others, Lanes, 0);
    // Until there are three bits, there is only one other, and nothing to combine.
    include(layer[0], [](Size, Size other) { return other; });
    include(layer[1], [](Size, Size other) { return other; });
    for (auto block = layer.begin() + 2; block != layer.end(); ++block)
        include(*block, [](Size a, Size b) { return combined(a, b); });
    UNIPOLAR_INDEPENDENT
    for (int l = 0; l < Lanes; ++l) {
        all[l] = coarse(combined(others[l], fine(least[l])));
        others[l] = coarse(others[l]);
        reliabilities[l] += smaller(all[l], settled);
    }

    message = messages;
    const int size = d_block_size;
    for (const Block block : layer) {
        Belief* posterior = d_posteriors[block.column];
        UNIPOLAR_INDEPENDENT
        for (int l = 0; l < Lanes; ++l) {
            const Belief prior = message[l], if_least = others[l], otherwise = all[l];
            const Belief reply = magnitude(prior) == least[l] ? if_least : otherwise;
            const Belief sum = saturated<Belief>(
                prior + Belief(Belief(signs[l] ^ prior) < 0 ? -reply : reply));
            // Only the part of the reply that took effect is kept, to be taken out again.
            message[l] = sum - prior;
            posterior[l] = posterior[size + l] = sum;
        }
        d_rotations[block.column] = block.shift;
        message += Lanes;
    }
}

template <int Lanes>
UNIPOLAR_INLINE int Decoder::count_unsatisfied(const Layer& layer) const
{
    // The sign bit of x | -x is set unless x is zero.
    alignas(64) Belief signs[Lanes], known[Lanes];
    for (int l = 0; l < Lanes; ++l) {
        signs[l] = 0;
        known[l] = -1;
    }
    for (const Block block : layer) {
        const Belief* posterior = rotated(block);
        UNIPOLAR_INDEPENDENT
        for (int l = 0; l < Lanes; ++l) {
            signs[l] ^= posterior[l];
            known[l] &= posterior[l] | -posterior[l];
        }
    }
    const Belief size = d_block_size;
    Size count = 0;
    for (Belief l = 0; l < Lanes; ++l)
        count += (Belief(signs[l] | ~known[l]) < 0) & (l < size);
    return count;
}

template <int Lanes>
UNIPOLAR_INLINE Decoder::Result Decoder::iterate(const Matrix& code, int max_iterations)
{
    int iterations = 0;
    double last_progress = 0;
    while (iterations < max_iterations) {
        alignas(64) Size reliabilities[Lanes] = {};
        Belief* messages = d_messages;
        int layers_left = code.layers.size();
        ++iterations;
        for (const Layer& layer : code.layers) {
            update<Lanes>(layer, messages, reliabilities);
            messages += layer.size() * Lanes;
            // The search for a failed check usually ends at once, so it pays to look
            // often.
            bool may_be_done =
                --layers_left == 0 || (iterations > 1 && layers_left % 4 == 0);
            for (std::size_t i = 0; may_be_done && i < code.layers.size(); ++i)
                may_be_done = count_unsatisfied<Lanes>(code.layers[i]) == 0;
            if (may_be_done)
                return {true, iterations, 0};
        }
        const double progress = std::accumulate(reliabilities, reliabilities + Lanes, 0) /
                                double(settled * Lanes * code.layers.size());
        if (is_hopeless(iterations, progress, std::exchange(last_progress, progress)))
            break;
    }
    int unsatisfied = 0;
    for (const Layer& layer : code.layers)
        unsatisfied += count_unsatisfied<Lanes>(layer);
    return {unsatisfied == 0, iterations, unsatisfied};
}

Decoder::Result Decoder::decode(const Matrix& code, const float* llrs, int max_iterations,
                                bool resumes)
{
    // These are each bit's sum of messages at first, and then its posterior.
    alignas(64) Belief sums[columns * max_lanes] = {};
    if (resumes)
        read_out(sums, [](Belief posterior, Belief input) { return posterior - input; });
    else
        std::fill_n(d_messages, std::size(d_messages), 0);
    d_block_size = code.block_size;
    return dsp::vectorised([=, &code, &sums, length = code.length, size = d_block_size] {
        UNIPOLAR_INDEPENDENT
        for (int i = 0; i < length; ++i) {
            const Belief posterior =
                saturated<std::int16_t>(quantised(llrs[i]) + sums[i]);
            d_inputs[i] = posterior - sums[i];
            sums[i] = posterior;
        }
        // Each copy runs on into the next column, which the following copy overwrites.
        for (int column = 0; column < columns; ++column) {
            std::memcpy(d_posteriors[column], sums + column * size, max_lanes);
            std::memcpy(d_posteriors[column] + size, sums + column * size, max_lanes);
            std::memcpy(d_posteriors[column] + 2 * size, sums + column * size,
                        max_padding);
            d_rotations[column] = 0;
        }
        return size <= 32   ? iterate<32>(code, max_iterations)
               : size <= 64 ? iterate<64>(code, max_iterations)
                            : iterate<max_lanes>(code, max_iterations);
    });
}

/// Writes convert(posterior, input) for each bit.
template <typename Value, typename Convert>
void Decoder::read_out(Value* values, Convert convert) const
{
    dsp::vectorised([this, values, convert, size = d_block_size] {
        for (int column = 0; column < columns && size > 0; ++column) {
            const Belief *posterior = rotated({column, 0}),
                         *input = d_inputs + column * size;
            dsp::in_whole_vectors(size, [=](int i) {
                values[column * size + i] = convert(posterior[i], input[i]);
            });
        }
    });
}

void Decoder::decisions(std::uint8_t* bits) const
{
    read_out(bits, [](Belief posterior, Belief) { return posterior < 0; });
}

void Decoder::extrinsics(float* llrs) const
{
    read_out(llrs, [](Belief posterior, Belief input) {
        return Belief(input - posterior) * (1.0F / steps_per_llr);
    });
}

} // namespace gr::unipolar::fec::ldpc
