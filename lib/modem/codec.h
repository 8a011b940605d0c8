// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/qam.h"
#include "modem/bits.h"
#include "modem/convolutional.h"
#include "modem/header.h"

#include <map>

namespace gr::unipolar::modem {

/// The OFDM symbols that `size` bytes take.
int symbols_for(int size, const Coding& coding, int carriers);

/// Where each coded bit of one OFDM symbol goes, for each shape of symbol met so far.
class Interleavers
{
public:
    struct Table {
        std::vector<int> source; ///< for each sent bit, the coded bit
        std::vector<int>
            soft_index; ///< for each coded bit, its place in Qam::demap's output
    };
    const Table& of(dsp::Modulation modulation, int carriers);

private:
    std::map<std::pair<dsp::Modulation, int>, Table> d_tables;
};

/// Bytes to QAM labels: scramble, encode, puncture, pad to whole symbols, interleave.
class Encoder
{
public:
    const Bytes& encode(const Bytes& message, const Coding& coding, int carriers);

private:
    void convolve(int size, dsp::Fec fec);

    ConvolutionalEncoder d_code;
    Interleavers d_interleavers;
    Bytes d_bytes, d_bits, d_coded, d_labels;
};

/// Received points to bytes. Soft values are weighted by each carrier's SNR.
class Decoder
{
public:
    Decoder();
    const Bytes& decode(const std::vector<dsp::Complex>& points,
                        const std::vector<float>& carrier_noise, const Coding& coding,
                        int size);

    /// The mean squared distance from the last points to the constellation.
    float error_power() const { return d_error_power; }

private:
    void demap(const std::vector<dsp::Complex>& points,
               const std::vector<float>& carrier_noise, dsp::Modulation modulation);

    ConvolutionalDecoder d_code;
    Interleavers d_interleavers;
    float d_error_power = 0;
    std::vector<float> d_weights;
    Bytes d_labels, d_symbol_soft, d_soft, d_unpunctured, d_bits, d_bytes;
};

} // namespace gr::unipolar::modem
