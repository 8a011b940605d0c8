// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/carrier_map.h"
#include "modem/header.h"

#include <map>

namespace gr::unipolar::modem {

using dsp::Bytes;

/// Noisy estimates of the carriers of whole symbols.
struct Carriers {
    std::vector<dsp::Complex> points;
    /// The complex noise variance of each point, or of one symbol's if all are alike.
    std::vector<float> noise;
};

/// The way between bytes and constellation points, for symbols with a given number of
/// carriers: scrambling, coding, padding to whole symbols, interleaving and mapping.
class Codec
{
public:
    explicit Codec(int carriers) : d_carriers(carriers) {}

    const dsp::CarrierMap& map(dsp::Modulation modulation)
    {
        return tables(modulation).map;
    }
    /// The number of symbols that `size` bytes take.
    int symbols_for(int size, const Coding& coding);

    /// The result of each of these is valid until the next call of any.
    const std::vector<dsp::Complex>& encode(const Bytes& message, const Coding& coding);
    const Bytes& decode(const Carriers& carriers, const Coding& coding, int size);

    /// One pass of the demapper and the soft-output decoder. `priors` has the map's
    /// soft_len() LLRs for each symbol, or is empty at first. It is replaced by the
    /// decoder's extrinsic LLRs.
    const Bytes& decode(const Carriers& carriers, const Coding& coding, int size,
                        std::vector<float>& priors);

    /// The mean squared distance from `points` to the constellation.
    float error_power(const std::vector<dsp::Complex>& points,
                      dsp::Modulation modulation);
    /// The same for the points of the last decode().
    float last_error_power() const { return d_error_power; }

private:
    struct Tables {
        explicit Tables(dsp::CarrierMap carrier_map);

        dsp::CarrierMap map;
        /// For each bit that is sent in a symbol, the coded bit that it is.
        std::vector<int> source;
        /// For each coded bit of a symbol, its place among the map's soft values.
        std::vector<int> soft_index;
    };

    const Tables& tables(dsp::Modulation modulation);
    fec::Decoder& decoder(const fec::Code* code);
    void demap(const Carriers& carriers, const Tables& table);
    const Bytes& descrambled(const Coding& coding, int size);

    int d_carriers;
    std::map<dsp::Modulation, Tables> d_tables;
    std::map<const fec::Code*, std::unique_ptr<fec::Decoder>> d_decoders;
    float d_error_power = 0;
    Bytes d_bytes, d_bits, d_coded, d_labels, d_symbol_soft;
    std::vector<float> d_weights, d_symbol_llrs, d_llrs, d_extrinsic;
    std::vector<dsp::Complex> d_points;
};

} // namespace gr::unipolar::modem
