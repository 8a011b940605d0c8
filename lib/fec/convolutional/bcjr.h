// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

namespace gr::unipolar::fec {

/// The rate 1/2 convolutional code with constraint length 7. Bit d of a generator is the
/// tap at delay d, so these are 133 and 171 octal, reversed.
constexpr int code_memory = 6;
constexpr int generator_a = 0b1101101, generator_b = 0b1001111;

/// The soft-in, soft-out decoder of that code (Bahl, Cocke, Jelinek and Raviv, 1974), in
/// its max-log form.
///
/// With forward metrics alpha, backward metrics beta and branch metrics gamma, a bit's
/// LLR is the largest alpha + gamma + beta among the branches where the bit is 1, less
/// the largest among the branches where the bit is 0.
///
/// Both recursions forget their start within a few constraint lengths. The trellis is
/// therefore cut into overlapping windows, and each lane of a vector register decodes one
/// window.
class Bcjr
{
public:
    /// `llrs` has two values for each of `steps` steps of a terminated codeword, and is
    /// replaced by the extrinsic LLRs. `bits` gets the likelier input of each step.
    void decode(float* llrs, int steps, std::uint8_t* bits);

    static constexpr int lanes = 32;
    struct alignas(64) Lanes {
        std::int16_t value[lanes];
    };

private:
    std::vector<std::int16_t> d_quantised;
    std::vector<Lanes> d_inputs, d_alphas, d_outputs;
};

} // namespace gr::unipolar::fec
