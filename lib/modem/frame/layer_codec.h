// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "modem/frame/coding.h"
#include "modem/frame/interleaver.h"

#include <map>

namespace gr::unipolar::modem {

using dsp::Subcarriers;

/// The way between one layer's bytes and its constellation points: scrambling, coding,
/// padding to whole symbols, interleaving and mapping.
class LayerCodec
{
public:
    /// `map` must outlive this.
    explicit LayerCodec(const dsp::SubcarrierMap& map) : d_map(map) {}

    /// From now on, a message has `size` bytes, and is sent in `symbols` symbols.
    void start(const Coding& coding, int size, int symbols);
    const dsp::SubcarrierMap& map() const { return d_map; }
    int symbols() const { return d_symbols; }

    /// The result is valid until the next call of any method.
    const std::vector<dsp::Complex>& encode(const std::uint8_t* message);

    /// Decodes as quickly as the code allows. Unless `is_worth_effort`, a systematic code
    /// just takes the bits of the nearest points.
    void decode(const Subcarriers& subcarriers, bool is_worth_effort = true);
    /// Decodes from log P(1) / P(0) of each bit that was sent.
    void decode(const std::vector<float>& llrs);
    /// One pass of the demapper and the soft-output decoder. With `resumes`, the demapper
    /// takes the priors() of the pass before. A turbo round gets fewer iterations.
    void decode_softly(const Subcarriers& subcarriers, bool resumes,
                       bool is_round = false);
    void forget()
    {
        d_has_llrs = false;
        d_unsatisfied_share = 1;
    }
    void set_effort(dsp::Effort effort) { d_effort = effort; }

    /// This method and those below describe the last decode().
    const Bytes& message() const { return d_message; }
    /// True if the code's own checks prove the message, so that more effort would be
    /// wasted.
    bool is_settled() const { return d_unsatisfied_share == 0 || d_size == 0; }
    /// The share of the code's parity checks that fail, as fec::Decoder gives it.
    float unsatisfied_share() const { return d_unsatisfied_share; }
    /// The mean squared distance from the points to the constellation.
    float error_power() const { return d_error_power; }
    /// The points that were most likely sent. They are mostly right even where the
    /// decoder failed. The points of encode(message()) need not be.
    const std::vector<dsp::Complex>& decided();
    /// True if the decoder gave soft outputs.
    bool has_priors() const { return d_has_llrs; }
    /// The decoder's extrinsic LLRs, with the map's soft_len() values for each symbol.
    const float* priors();

    /// False if the subcarriers could not convey the message, even with their noise times
    /// `noise_ratio`.
    bool is_decodable(const Subcarriers& subcarriers, float noise_ratio) const;

private:
    int sent_bits() const { return d_symbols * d_map.bits(); }
    /// The bits that are sent before the padding.
    int coded_bits() const
    {
        return d_size ? std::min(d_code->full_len(8 * d_size), sent_bits()) : 0;
    }

    fec::Decoder& decoder();
    void scramble_and_pad(const std::uint8_t* message);
    const std::vector<dsp::Complex>& map_coded_bits();
    const std::vector<dsp::Complex>& map_labels();
    const std::vector<dsp::Complex>& map_points();
    void decide(const Subcarriers& subcarriers);
    void demap_to_bytes(const Subcarriers& subcarriers);
    const float* measured_noise(const Subcarriers& subcarriers, int symbol);
    fec::Pass usual_pass(bool resumes) const;
    void decode_soft_values(fec::Pass pass);
    void descramble();

    const dsp::SubcarrierMap& d_map;
    const fec::Code* d_code = nullptr;
    int d_seed = 0, d_size = 0, d_symbols = 0;
    dsp::Effort d_effort = dsp::Effort::normal;
    Interleaver d_interleaver;
    /// For each code, the number of bits that its decoder was made for, and that decoder.
    std::map<const fec::Code*, std::pair<int, std::unique_ptr<fec::Decoder>>> d_decoders;

    float d_error_power = 0, d_unsatisfied_share = 1;
    /// True if d_llrs and d_extrinsic belong to d_message.
    bool d_has_llrs = false;
    bool d_priors_are_current = false;
    Bytes d_message, d_bytes, d_bits, d_coded, d_labels, d_soft_bytes;
    std::vector<float> d_weights, d_noise, d_soft, d_llrs, d_extrinsic, d_priors;
    std::vector<dsp::Complex> d_points;
};

} // namespace gr::unipolar::modem
