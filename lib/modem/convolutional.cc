// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/convolutional.h"

#include "dsp/simd.h"

#include <gnuradio/fec/cc_decoder.h>

#include <algorithm>

namespace gr::unipolar::modem {
namespace {

constexpr int memory = constraint_len - 1;

/// Bit d is the tap at delay d. These are 133 and 171 octal, reversed.
constexpr int generator_a = 0b1101101, generator_b = 0b1001111;
/// inverse_a * generator_a + inverse_b * generator_b = 1, over GF(2).
constexpr int inverse_a = 0b10100, inverse_b = 0b11111;

/// One output of a filter over GF(2), whose earlier inputs lie `Stride` apart.
template <int Taps, int Stride>
inline std::uint8_t filtered(const std::uint8_t* newest)
{
    if constexpr (Taps == 0)
        return 0;
    else
        return (Taps & 1 ? *newest : 0) ^ filtered<Taps / 2, Stride>(newest - Stride);
}

} // namespace

void ConvolutionalEncoder::encode(const std::uint8_t* bits, int count,
                                  std::uint8_t* coded)
{
    d_padded.assign(memory + count + memory, 0);
    std::uint8_t* in = d_padded.data() + memory;
    std::copy_n(bits, count, in);
    dsp::vectorised([=] {
#pragma omp simd
        for (int i = 0; i < count + memory; ++i) {
            coded[2 * i] = filtered<generator_a, 1>(in + i);
            coded[2 * i + 1] = filtered<generator_b, 1>(in + i);
        }
    });
}

ConvolutionalDecoder::ConvolutionalDecoder(int max_bits)
    : d_viterbi(gr::fec::code::cc_decoder::make(
          max_bits, constraint_len, 2, {generator_a, generator_b}, 0, 0, CC_TERMINATED))
{
}

bool ConvolutionalDecoder::invert(const std::uint8_t* soft, int count, std::uint8_t* bits)
{
    const int length = coded_len(count);
    d_hard.resize(2 * memory + length);
    std::uint8_t* hard = d_hard.data() + 2 * memory;
    dsp::vectorised([=] {
#pragma omp simd
        for (int i = 0; i < length; ++i)
            hard[i] = soft[i] >> 7;
#pragma omp simd
        for (int i = 0; i < count; ++i)
            bits[i] = filtered<inverse_a, 2>(hard + 2 * i) ^
                      filtered<inverse_b, 2>(hard + 2 * i + 1);
    });
    d_recoded.resize(length);
    d_encoder.encode(bits, count, d_recoded.data());
    return std::equal(d_recoded.begin(), d_recoded.end(), hard);
}

void ConvolutionalDecoder::decode(std::uint8_t* soft, int count, std::uint8_t* bits)
{
    if (invert(soft, count, bits))
        return;
    d_viterbi->set_frame_size(count);
    d_viterbi->generic_work(soft, bits);
}

} // namespace gr::unipolar::modem
