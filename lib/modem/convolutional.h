// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/bits.h"

#include <gnuradio/fec/generic_decoder.h>

/// The K = 7 code at rate 1/2, terminated, with one bit or soft value in each byte.
namespace gr::unipolar::modem {

constexpr int constraint_len = 7;

constexpr int coded_len(int bits) { return 2 * (bits + constraint_len - 1); }

class ConvolutionalEncoder
{
public:
    /// Writes coded_len(count) bits. GNU Radio's encoder would take half of packet_tx's
    /// time.
    void encode(const std::uint8_t* bits, int count, std::uint8_t* coded);

private:
    Bytes d_padded;
};

/// Hard decisions that already form a codeword are the likeliest one, and two short
/// filters undo the code. All else goes to GNU Radio's Viterbi decoder.
class ConvolutionalDecoder
{
public:
    explicit ConvolutionalDecoder(int max_bits);

    /// `soft` has coded_len(count) values, from 0 for a sure zero to 255 for a sure one.
    void decode(std::uint8_t* soft, int count, std::uint8_t* bits);

private:
    bool invert(const std::uint8_t* soft, int count, std::uint8_t* bits);

    gr::fec::generic_decoder::sptr d_viterbi;
    ConvolutionalEncoder d_encoder;
    Bytes d_hard, d_recoded;
};

} // namespace gr::unipolar::modem
