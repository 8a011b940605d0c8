// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

/// The quasi-cyclic LDPC codes of IEEE 802.11n, one codeword at a time. Each bit, and
/// each soft value, has an array element of its own.
namespace gr::unipolar::fec::ldpc {

enum class Rate { half, two_thirds, three_quarters, five_sixths };

/// A codeword consists of this many columns, each of `Matrix::block_size` bits.
constexpr int columns = 24;
/// The largest block, rounded up to whole vectors, and the most blocks in any code.
constexpr int max_lanes = 96, max_blocks = 88;

/// A block of the parity-check matrix that is not zero. Check i of its layer includes bit
/// (i + shift) mod block_size of its column.
struct Block {
    int column, shift;
};

/// A row of blocks. No two of its checks share a bit, so they can be updated together.
using Layer = std::vector<Block>;

struct Matrix {
    int length;
    int message_length;
    int block_size; ///< the standard's Z
    std::vector<Layer> layers;
};

/// `length` is 648, 1296 or 1944. Any other throws std::invalid_argument.
const Matrix& matrix(Rate rate, int length);

/// `codeword` starts with the message, and the parity is written after it.
void encode(const Matrix& code, std::uint8_t* codeword);

/// Layered belief propagation in 8-bit integers, whose results are the same on every
/// instruction set. It holds the state of one word, which can be copied.
class Decoder
{
public:
    struct Result {
        bool is_codeword;
        int iterations;
        /// A check also counts as unsatisfied if nothing is known about one of its bits.
        int unsatisfied_checks;
    };

    /// `llrs` holds ln(P(1) / P(0)) for each of the code's `length` bits. The ratios may
    /// be of any size, and NaN counts as an erasure. Decoding stops at a codeword, at
    /// `max_iterations`, or when it has ceased to make progress. Even a codeword gets one
    /// iteration, so that it has extrinsic ratios. A try that `resumes` has better ratios
    /// for the same word, and goes on from the checks' messages of the last try.
    Result decode(const Matrix& code, const float* llrs, int max_iterations,
                  bool resumes = false);

    /// decisions() and extrinsics() give `length` values for the last word that was
    /// decoded.
    void decisions(std::uint8_t* bits) const;
    /// The sum of the messages from each bit's checks.
    void extrinsics(float* llrs) const;

    /// A log-likelihood ratio in fixed point. It is positive for a zero, so that the sign
    /// of a parity is the product of the signs of its bits.
    using Belief = std::int8_t;
    static constexpr int steps_per_llr = 3;

private:
    template <int Lanes>
    Result iterate(const Matrix& code, int max_iterations);
    template <int Lanes>
    void update(const Layer& layer, Belief* messages, std::uint8_t* reliabilities);
    template <int Lanes>
    int count_unsatisfied(const Layer& layer) const;
    const Belief* rotated(Block block) const;
    template <typename Value, typename Convert>
    void read_out(Value* values, Convert convert) const;

    int d_block_size = 0;
    /// Element i of a column's posteriors belongs to its bit (i + rotation) mod
    /// block_size. The posteriors repeat for long enough that any other rotation is a
    /// contiguous run.
    int d_rotations[columns];
    alignas(64) Belief d_posteriors[columns][2 * max_lanes];
    /// A bit's posterior is always its input plus the messages from its checks.
    alignas(64) Belief d_messages[max_blocks * max_lanes], d_inputs[columns * max_lanes];
};

} // namespace gr::unipolar::fec::ldpc
