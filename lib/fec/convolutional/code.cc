// SPDX-License-Identifier: GPL-3.0-or-later
// The terminated convolutional code of IEEE 802.11a, at rate 1/2 and punctured to 2/3 and
// 3/4.
#include "fec/code.h"
#include "base/bits.h"
#include "base/simd.h"
#include "fec/convolutional/bcjr.h"

#include <gnuradio/fec/cc_decoder.h>

namespace gr::unipolar::fec {
namespace {

using dsp::Bytes;

/// inverse_a * generator_a + inverse_b * generator_b = 1, over GF(2).
constexpr int inverse_a = 0b10100, inverse_b = 0b11111;
constexpr std::uint8_t erased = 128;

/// The length of the rate 1/2 codeword, from which the others are punctured.
constexpr int mother_len(int count) { return 2 * (count + code_memory); }

/// One output of a filter over GF(2), whose earlier inputs lie `Stride` apart.
template <int Taps, int Stride>
inline std::uint8_t filtered(const std::uint8_t* newest)
{
    if constexpr (Taps == 0)
        return 0;
    else
        return (Taps & 1 ? *newest : 0) ^ filtered<Taps / 2, Stride>(newest - Stride);
}

/// GNU Radio's encoder would take half of packet_tx's time.
void encode_mother(const std::uint8_t* bits, int count, std::uint8_t* coded)
{
    Bytes padded(code_memory + count + code_memory);
    std::uint8_t* in = padded.data() + code_memory;
    std::copy_n(bits, count, in);
    dsp::vectorised([=] {
#pragma omp simd
        for (int i = 0; i < count + code_memory; ++i) {
            coded[2 * i] = filtered<generator_a, 1>(in + i);
            coded[2 * i + 1] = filtered<generator_b, 1>(in + i);
        }
    });
}

/// Of every `Period` bits of the mother code, those at the places `Kept` are sent.
template <int Period, int... Kept>
struct Puncturing {
    static constexpr int period = Period, kept = sizeof...(Kept);

    static int periods(int count) { return (mother_len(count) + period - 1) / period; }

    template <typename Value>
    static void puncture(const std::vector<Value>& mother, Value* sent)
    {
        for (const Value* group = mother.data(); group < mother.data() + mother.size();
             group += period)
            ((*sent++ = group[Kept]), ...);
    }

    template <typename Value>
    static void restore(const Value* sent, int count, Value unknown,
                        std::vector<Value>& mother)
    {
        mother.assign(periods(count) * period, unknown);
        for (Value *group = mother.data(), *end = group + mother.size(); group < end;
             group += period)
            ((group[Kept] = *sent++), ...);
    }
};

template <typename Pattern>
class TrellisDecoder : public Decoder
{
public:
    explicit TrellisDecoder(int max_bits)
        : d_viterbi(gr::fec::code::cc_decoder::make(max_bits, code_memory + 1, 2,
                                                    {generator_a, generator_b}, 0, 0,
                                                    CC_TERMINATED))
    {
    }

private:
    void decode(const std::uint8_t* soft, int count, std::uint8_t* bits) override
    {
        if (Pattern::kept == Pattern::period && invert(soft, count, bits))
            return;
        Pattern::restore(soft, count, erased, d_soft);
        d_viterbi->set_frame_size(count);
        d_viterbi->generic_work(d_soft.data(), bits);
    }

    float decode(const float* llrs, int count, std::uint8_t* bits, float* extrinsic,
                 Pass) override
    {
        Pattern::restore(llrs, count, 0.0F, d_llrs);
        d_soft.resize(d_llrs.size() / 2);
        d_bcjr.decode(d_llrs.data(), count + code_memory, d_soft.data());
        std::fill(d_llrs.begin() + mother_len(count), d_llrs.end(), 0);
        std::copy_n(d_soft.begin(), count, bits);
        Pattern::puncture(d_llrs, extrinsic);
        return 1;
    }

    /// Hard decisions that already form a codeword are the likeliest one, and two short
    /// filters then undo the code much faster than the Viterbi algorithm.
    bool invert(const std::uint8_t* soft, int count, std::uint8_t* bits)
    {
        const int length = mother_len(count);
        d_hard.resize(2 * code_memory + length);
        std::uint8_t* hard = d_hard.data() + 2 * code_memory;
        dsp::vectorised([=] {
#pragma omp simd
            for (int i = 0; i < length; ++i)
                hard[i] = soft[i] >> 7;
#pragma omp simd
            for (int i = 0; i < count; ++i)
                bits[i] = filtered<inverse_a, 2>(hard + 2 * i) ^
                          filtered<inverse_b, 2>(hard + 2 * i + 1);
        });
        d_soft.resize(length);
        encode_mother(bits, count, d_soft.data());
        return std::equal(d_soft.begin(), d_soft.end(), hard);
    }

    gr::fec::generic_decoder::sptr d_viterbi;
    Bcjr d_bcjr;
    Bytes d_hard, d_soft;
    std::vector<float> d_llrs;
};

template <typename Pattern>
class Convolutional : public Code
{
public:
    explicit Convolutional(const char* name) : d_name(name) {}

private:
    const char* name() const override { return d_name; }
    double rate() const override { return 0.5 * Pattern::period / Pattern::kept; }
    float least_gap() const override { return 1.3F; }
    double clipping_tolerance() const override { return 0.24; }
    int coded_len(int count) const override
    {
        return Pattern::periods(count) * Pattern::kept;
    }

    void encode(const std::uint8_t* bits, int count, std::uint8_t* coded) const override
    {
        Bytes mother(Pattern::periods(count) * Pattern::period);
        encode_mother(bits, count, mother.data());
        Pattern::puncture(mother, coded);
    }

    std::unique_ptr<Decoder> decoder(int max_bits) const override
    {
        return std::make_unique<TrellisDecoder<Pattern>>(max_bits);
    }

    const char* d_name;
};

} // namespace

const Code* convolutional(int message_bits_per_period)
{
    static const Convolutional<Puncturing<2, 0, 1>> half("1/2");
    static const Convolutional<Puncturing<4, 0, 1, 2>> two_thirds("2/3");
    static const Convolutional<Puncturing<6, 0, 1, 2, 5>> three_quarters("3/4");
    const Code* const all[] = {&half, &two_thirds, &three_quarters};
    return all[message_bits_per_period - 1];
}

} // namespace gr::unipolar::fec
