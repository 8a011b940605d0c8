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

using Belief = std::int16_t;

/// The steps of a belief in one unit of log-likelihood ratio.
constexpr int steps_per_llr = 32;
/// A bit has at most 12 checks, so its posterior stays within 16 bits without saturating.
constexpr Belief max_message = 48 * steps_per_llr;

/// No block size is further than this from a whole number of vectors.
constexpr int max_padding = 16;
/// A check of this reliability counts as settled when progress is measured.
constexpr Belief settled = 4 * steps_per_llr;

UNIPOLAR_INLINE Belief smaller(Belief a, Belief b) { return a < b ? a : b; }
UNIPOLAR_INLINE Belief larger(Belief a, Belief b) { return a > b ? a : b; }
UNIPOLAR_INLINE Belief magnitude(Belief a) { return std::abs(a); }

UNIPOLAR_INLINE Belief mean(std::uint16_t a, std::uint16_t b) { return (a + b + 1) >> 1; }

/// The reliability of the sum of two bits, which is min(a, b) + f(a + b) - f(|a - b|)
/// with f(x) = ln(1 + exp(-x)). The line f(x) = max(0, 2.5 - x) / 4 serves as well as the
/// curve, and reduces the whole to the form below.
UNIPOLAR_INLINE Belief combined(Belief a, Belief b)
{
    constexpr Belief knee = 5 * steps_per_llr / 4;
    const Belief low = smaller(a, b);
    return mean(low, smaller(low, larger(mean(a, b), knee) - knee));
}

UNIPOLAR_INLINE Belief quantised(float llr)
{
    // The offset makes truncation round to the nearest step.
    constexpr std::int32_t limit = Decoder::max_input_llr * steps_per_llr;
    const float raised = limit + 0.5F - steps_per_llr * llr;
    const auto steps = static_cast<std::int32_t>(dsp::bounded(raised, 0, 2 * limit));
    return (steps - limit) & -std::int32_t(llr == llr);
}

UNIPOLAR_INLINE float as_llr(Belief belief) { return belief * (-1.0F / steps_per_llr); }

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

/// Each copy runs on into the next column's inputs, which the following copy overwrites.
template <int Lanes>
UNIPOLAR_INLINE void Decoder::load_inputs()
{
    const int size = d_block_size;
    for (int column = 0; column < columns; ++column) {
        const Belief* inputs = d_inputs + column * size;
        Belief* posteriors = d_posteriors[column];
        std::memcpy(posteriors, inputs, Lanes * sizeof(Belief));
        std::memcpy(posteriors + size, inputs, Lanes * sizeof(Belief));
        std::memcpy(posteriors + 2 * size, inputs, max_padding * sizeof(Belief));
        d_rotations[column] = 0;
    }
}

/// Makes the posteriors the sum of the inputs and the messages.
template <int Lanes>
UNIPOLAR_INLINE void Decoder::add_messages(const Matrix& code, const Belief* message)
{
    for (const Layer& layer : code.layers)
        for (const Block block : layer) {
            alignas(64) Belief sums[Lanes];
            const Belief* partial = rotated(block);
            for (int l = 0; l < Lanes; ++l)
                sums[l] = partial[l] + message[l];
            std::memcpy(d_posteriors[block.column], sums, sizeof sums);
            std::memcpy(d_posteriors[block.column] + d_block_size, sums, sizeof sums);
            d_rotations[block.column] = block.shift;
            message += Lanes;
        }
}

/// Renews a layer's messages and the posteriors of its bits, and adds the reliability of
/// each of its checks to `reliabilities`.
template <int Lanes>
UNIPOLAR_INLINE void Decoder::update(const Layer& layer, Belief* messages,
                                     Belief* reliabilities)
{
    // For each check: its least reliable bit, all the others combined, and their parity.
    alignas(64) Belief least[Lanes], others[Lanes], signs[Lanes], all[Lanes];
    for (int l = 0; l < Lanes; ++l) {
        least[l] = others[l] = max_message;
        signs[l] = 0;
    }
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
            others[l] = merge(others[l], larger(least[l], magnitude(prior)));
            least[l] = smaller(least[l], magnitude(prior));
        }
        message += Lanes;
    };
    // Until there are three bits, there is only one other, and nothing to combine.
    include(layer[0], [](Belief a, Belief) { return a; });
    include(layer[1], [](Belief, Belief b) { return smaller(b, max_message); });
    for (auto block = layer.begin() + 2; block != layer.end(); ++block)
        include(*block, [](Belief a, Belief b) { return combined(a, b); });
    UNIPOLAR_INDEPENDENT
    for (int l = 0; l < Lanes; ++l) {
        all[l] = combined(others[l], least[l]);
        reliabilities[l] += smaller(all[l], settled);
    }

    message = messages;
    for (const Block block : layer) {
        Belief* posterior = d_posteriors[block.column];
        Belief* repeat = posterior + d_block_size;
        UNIPOLAR_INDEPENDENT
        for (int l = 0; l < Lanes; ++l) {
            const Belief prior = message[l], if_least = others[l], otherwise = all[l];
            const Belief size = magnitude(prior) == least[l] ? if_least : otherwise;
            const Belief reply = Belief(signs[l] ^ prior) < 0 ? -size : size;
            message[l] = reply;
            posterior[l] = repeat[l] = prior + reply;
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
    Belief count = 0;
    for (Belief l = 0; l < Lanes; ++l)
        count += (Belief(signs[l] | ~known[l]) < 0) & (l < size);
    return count;
}

template <int Lanes>
UNIPOLAR_INLINE Decoder::Result Decoder::iterate(const Matrix& code, int max_iterations,
                                                 Messages* earlier)
{
    load_inputs<Lanes>();
    Belief* const first_message = (earlier ? *earlier : d_messages).data();
    if (earlier)
        add_messages<Lanes>(code, first_message);
    else
        std::fill_n(first_message, max_blocks * Lanes, 0);
    int iterations = 0;
    double last_progress = 0;
    while (iterations < max_iterations) {
        alignas(64) Belief reliabilities[Lanes] = {};
        Belief* messages = first_message;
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
                                Messages* earlier)
{
    d_block_size = code.block_size;
    return dsp::vectorised([this, &code, llrs, max_iterations, earlier] {
        const int length = code.length;
        UNIPOLAR_INDEPENDENT
        for (int i = 0; i < length; ++i)
            d_inputs[i] = quantised(llrs[i]);
        if (code.block_size <= 32)
            return iterate<32>(code, max_iterations, earlier);
        if (code.block_size <= 64)
            return iterate<64>(code, max_iterations, earlier);
        return iterate<max_lanes>(code, max_iterations, earlier);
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
            dsp::in_whole_vectors<sizeof(Value) == 1 ? 64 : 32>(size, [=](int i) {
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
    read_out(llrs,
             [](Belief posterior, Belief input) { return as_llr(posterior - input); });
}

} // namespace gr::unipolar::fec::ldpc
