// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC codes of IEEE 802.11n, for messages of any length.
//
// A message is shared among codewords, which are shortened to fit it. Shortening lowers
// the rate, and puncturing raises it again. So all the message's bits come first, and
// then the parity bits of all codewords, in the order in which they can least be spared.
#include "fec/code.h"
#include "base/simd.h"
#include "fec/ldpc/ldpc.h"

namespace gr::unipolar::fec {
namespace {

constexpr int longest = 1944;
/// The codewords take turns with this many parity bits each. This number divides every
/// block size. Since the number is odd, no codeword keeps meeting the same bits of the
/// subcarriers' labels.
constexpr int turn_len = 9;
/// The LLR of a bit that is known.
constexpr float certain = 1000;

/// How a message is shared among codewords.
class Codewords
{
public:
    Codewords(ldpc::Rate rate, int bits) : d_bits(bits)
    {
        const int most = ldpc::matrix(rate, longest).message_length;
        d_count = std::max((bits + most - 1) / most, 1);
        const int thirds = (3 * bits + d_count * most - 1) / (d_count * most);
        d_matrix = &ldpc::matrix(rate, std::max(thirds, 1) * longest / 3);
    }

    const ldpc::Matrix& matrix() const { return *d_matrix; }
    int count() const { return d_count; }
    int parity_len() const
    {
        return d_count * (d_matrix->length - d_matrix->message_length);
    }
    int first_bit(int word) const { return std::int64_t{d_bits} * word / d_count; }
    int bits(int word) const { return first_bit(word + 1) - first_bit(word); }

    /// Copies one codeword out of the coded bits. The shortened bits are set to `zero`.
    template <typename Value>
    void gather(int word, const Value* coded, Value zero, Value* codeword) const
    {
        std::fill(std::copy_n(coded + first_bit(word), bits(word), codeword),
                  codeword + d_matrix->message_length, zero);
        for_each_turn(word, [=](int own, int sent) {
            std::memcpy(codeword + own, coded + sent, turn_len * sizeof(Value));
        });
    }

    template <typename Value>
    void scatter(int word, const Value* codeword, Value* coded) const
    {
        std::copy_n(codeword, bits(word), coded + first_bit(word));
        for_each_turn(word, [=](int own, int sent) {
            std::memcpy(coded + sent, codeword + own, turn_len * sizeof(Value));
        });
    }

private:
    /// A check with two punctured bits says nothing at first. Neighbouring blocks of
    /// parity share checks, so the odd blocks, which are punctured first, are sent last.
    template <typename Visit>
    void for_each_turn(int word, Visit visit) const
    {
        const int size = d_matrix->block_size;
        int sent = d_bits + word * turn_len;
        for (const int first : {0, size})
            for (int block = d_matrix->message_length + first; block < d_matrix->length;
                 block += 2 * size)
                for (int own = block; own < block + size;
                     own += turn_len, sent += d_count * turn_len)
                    visit(own, sent);
    }

    int d_bits, d_count;
    const ldpc::Matrix* d_matrix;
};

class LdpcDecoder : public Decoder
{
public:
    explicit LdpcDecoder(ldpc::Rate rate) : d_rate(rate) {}

private:
    float decode(const float* llrs, int count, std::uint8_t* bits, float* extrinsic,
                 Pass pass) override
    {
        const Codewords words(d_rate, count);
        d_unfinished.resize(std::max<int>(d_unfinished.size(), words.count()));
        float unsatisfied_share = 0;
        for (int word = 0; word < words.count(); ++word) {
            const int first = words.first_bit(word);
            if (pass.resumes && std::abs(extrinsic[first]) == certain) {
                std::transform(extrinsic + first, extrinsic + first + words.bits(word),
                               bits + first, [](float llr) { return llr > 0; });
                continue;
            }
            words.gather(word, llrs, -certain, d_llrs);
            const bool resumes = pass.resumes && d_unfinished[word];
            if (!d_fresh)
                d_fresh = std::make_unique<ldpc::Decoder>();
            ldpc::Decoder& decoder = resumes ? *d_unfinished[word] : *d_fresh;
            const auto result =
                decoder.decode(words.matrix(), d_llrs, pass.max_iterations, resumes);
            unsatisfied_share += float(result.unsatisfied_checks) / words.parity_len();
            decoder.decisions(d_bits);
            std::copy_n(d_bits, words.bits(word), bits + first);
            if (result.is_codeword) {
                dsp::vectorised([this, length = words.matrix().length] {
#pragma omp simd
                    for (int i = 0; i < length; ++i)
                        d_llrs[i] = d_bits[i] ? certain : -certain;
                });
            } else {
                pass.max_iterations =
                    std::min(pass.max_iterations, pass.iterations_after_failure);
                decoder.extrinsics(d_llrs);
                if (!resumes)
                    std::swap(d_fresh, d_unfinished[word]);
            }
            words.scatter(word, d_llrs, extrinsic);
        }
        return unsatisfied_share;
    }

    ldpc::Rate d_rate;
    /// A codeword that fails keeps its decoder, for a later pass to resume. Decoders are
    /// swapped, since a copy is slow. An entry that an earlier message left is never
    /// resumed, because a later pass skips the codewords that succeeded.
    std::unique_ptr<ldpc::Decoder> d_fresh;
    std::vector<std::unique_ptr<ldpc::Decoder>> d_unfinished;
    float d_llrs[longest];
    std::uint8_t d_bits[longest];
};

class Ldpc : public Code
{
public:
    Ldpc(const char* name, ldpc::Rate rate) : d_name(name), d_rate(rate) {}

private:
    const char* name() const override { return d_name; }
    float least_gap() const override { return 1.1F; }
    bool needs_llrs() const override { return true; }
    bool is_systematic() const override { return true; }
    bool spans_symbols() const override { return true; }
    double clipping_tolerance() const override { return 0.16; }
    double rate() const override
    {
        return double(ldpc::matrix(d_rate, longest).message_length) / longest;
    }

    /// The nominal rate, unless that would puncture more than a quarter of the parity.
    int coded_len(int count) const override
    {
        const int message = ldpc::matrix(d_rate, longest).message_length;
        return std::max<int>((std::int64_t{count} * longest + message - 1) / message,
                             full_len(count) - (full_len(count) - count) / 4);
    }

    int full_len(int count) const override
    {
        return count + Codewords(d_rate, count).parity_len();
    }

    void encode(const std::uint8_t* bits, int count, std::uint8_t* coded) const override
    {
        const Codewords words(d_rate, count);
        for (int word = 0; word < words.count(); ++word) {
            std::uint8_t codeword[longest] = {};
            std::copy_n(bits + words.first_bit(word), words.bits(word), codeword);
            ldpc::encode(words.matrix(), codeword);
            words.scatter(word, codeword, coded);
        }
    }

    std::unique_ptr<Decoder> decoder(int) const override
    {
        return std::make_unique<LdpcDecoder>(d_rate);
    }

    const char* d_name;
    ldpc::Rate d_rate;
};

} // namespace

const Code* ldpc_code(int index)
{
    static const Ldpc all[] = {{"ldpc-1/2", ldpc::Rate::half},
                               {"ldpc-2/3", ldpc::Rate::two_thirds},
                               {"ldpc-3/4", ldpc::Rate::three_quarters},
                               {"ldpc-5/6", ldpc::Rate::five_sixths}};
    return &all[index];
}

} // namespace gr::unipolar::fec
