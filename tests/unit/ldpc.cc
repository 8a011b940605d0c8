// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/ldpc/ldpc.h"
#include "channel/gaussian_noise.h"
#include "draws.h"

#include <algorithm>
#include <bitset>

using namespace gr::unipolar;
using namespace fec::ldpc;
using dsp::Bytes;

namespace {

using Llrs = std::vector<float>;
using Check = std::bitset<1944>;

std::vector<const Matrix*> every_code()
{
    std::vector<const Matrix*> codes;
    for (const Rate rate :
         {Rate::half, Rate::two_thirds, Rate::three_quarters, Rate::five_sixths})
        for (const int length : {648, 1296, 1944})
            codes.push_back(&matrix(rate, length));
    return codes;
}

/// The rows of the whole parity-check matrix.
std::vector<Check> expanded(const Matrix& code)
{
    const int size = code.block_size;
    std::vector<Check> checks;
    for (const Layer& layer : code.layers)
        for (int i = 0; i < size; ++i) {
            Check& check = checks.emplace_back();
            for (const Block& block : layer)
                check.set(block.column * size + (i + block.shift) % size);
        }
    return checks;
}

/// Gauss-Jordan elimination, after which row i includes parity bit i and no other.
std::vector<Check> solved_for_parity(const Matrix& code)
{
    std::vector<Check> checks = expanded(code);
    for (auto row = checks.begin(); row != checks.end(); ++row) {
        const int bit = code.message_length + (row - checks.begin());
        const auto pivot =
            std::find_if(row, checks.end(), [&](const Check& c) { return c[bit]; });
        BOOST_REQUIRE(pivot != checks.end());
        std::iter_swap(row, pivot);
        for (Check& other : checks)
            if (&other != &*row && other[bit])
                other ^= *row;
    }
    return checks;
}

Check packed(const Bytes& bits, int count)
{
    Check word;
    for (int i = 0; i < count; ++i)
        word[i] = bits[i];
    return word;
}

struct Waveform : Draws {
    dsp::GaussianNoise noise{1};
    Decoder decoder;

    Bytes codeword(const Matrix& code)
    {
        Bytes bits = integers(code.length, 2);
        encode(code, bits.data());
        return bits;
    }

    /// Antipodal signals in white noise give ratios of mean 4 Es/N0 and twice that
    /// variance.
    Llrs received(const Matrix& code, const Bytes& bits, float eb_n0_db)
    {
        const float mean =
            4 * std::pow(10.0F, eb_n0_db / 10) * code.message_length / code.length;
        Llrs llrs(code.length);
        for (int i = 0; i < code.length; ++i)
            llrs[i] = mean * (2 * bits[i] - 1);
        noise.add(reinterpret_cast<dsp::Complex*>(llrs.data()), code.length / 2,
                  std::sqrt(4 * mean));
        return llrs;
    }

    Bytes decisions(const Matrix& code) const
    {
        Bytes bits(code.length);
        decoder.decisions(bits.data());
        return bits;
    }

    int frame_errors(const Matrix& code, float eb_n0_db, int iterations, int frames)
    {
        const Bytes sent = codeword(code);
        int errors = 0;
        for (int frame = 0; frame < frames; ++frame) {
            decoder.decode(code, received(code, sent, eb_n0_db).data(), iterations);
            errors += decisions(code) != sent;
        }
        return errors;
    }
};

} // namespace

BOOST_FIXTURE_TEST_SUITE(ldpc, Waveform)

BOOST_AUTO_TEST_CASE(the_encoder_agrees_with_gaussian_elimination)
{
    for (const Matrix* code : every_code()) {
        const std::vector<Check> checks = solved_for_parity(*code);
        BOOST_TEST(int(checks.size()) == code->length - code->message_length);
        for (int trial = 0; trial < 4; ++trial) {
            Bytes bits = integers(code->length, 2), expected = bits;
            const Check message = packed(bits, code->message_length);
            for (std::size_t i = 0; i < checks.size(); ++i)
                expected[code->message_length + i] = (checks[i] & message).count() % 2;
            encode(*code, bits.data());
            BOOST_TEST((bits == expected), code->message_length << '/' << code->length);
        }
    }
    BOOST_CHECK_THROW(matrix(Rate::half, 1000), std::invalid_argument);
}

// The rate of lost frames changes by a factor of 1.5 in about 0.05 dB.
BOOST_AUTO_TEST_CASE(one_frame_in_a_hundred_is_lost_at_the_published_points)
{
    const auto check = [&](Rate rate, int length, float eb_n0_db, int iterations) {
        const int errors = frame_errors(matrix(rate, length), eb_n0_db, iterations, 8000);
        BOOST_TEST((errors > 80 / 1.5 && errors < 80 * 1.5),
                   errors << " at " << eb_n0_db);
    };
    // AFF3CT's reference curve is for a layered decoder.
    check(Rate::five_sixths, 648, 3.86, 40);
    // The curves of tavildar/LDPC are for 20 iterations of flooding, which does the work
    // of about half as many layered ones.
    check(Rate::half, 1944, 1.70, 11);
    check(Rate::two_thirds, 1944, 2.30, 11);
    check(Rate::three_quarters, 1944, 2.85, 11);
}

// Messages that saturate too early lose about one of these frames in 2000.
BOOST_AUTO_TEST_CASE(no_floor_of_lost_frames_is_left_over_the_threshold)
{
    BOOST_TEST(frame_errors(matrix(Rate::half, 1944), 2.5, 30, 20'000) == 0);
}

BOOST_AUTO_TEST_CASE(erased_shortened_and_wildly_wrong_bits_are_all_decoded)
{
    for (const Matrix* code : every_code())
        for (int trial = 0; trial < 100; ++trial) {
            const Bytes sent = codeword(*code);
            Llrs llrs = received(*code, sent, 9);
            for (int i = 0; i < (code->length - code->message_length) / 4; ++i)
                llrs[engine() % code->length] = i % 2 ? 0 : NAN;
            for (const float size : {1000.0F, INFINITY, -1e30F}) {
                const int i = engine() % code->length;
                llrs[i] = sent[i] ? size : -size;
            }
            BOOST_REQUIRE(decoder.decode(*code, llrs.data(), 30).is_codeword);
            BOOST_REQUIRE(decisions(*code) == sent);
        }
}

BOOST_AUTO_TEST_CASE(a_hopeless_word_is_given_up_and_its_failed_checks_are_counted)
{
    for (const Matrix* code : every_code()) {
        const Llrs llrs = received(*code, codeword(*code), -2);
        const Decoder::Result result = decoder.decode(*code, llrs.data(), 50);
        BOOST_TEST((!result.is_codeword && result.iterations <= 6));

        Llrs extrinsics(code->length);
        decoder.extrinsics(extrinsics.data());
        const Check ones = packed(decisions(*code), code->length);
        Check unknown;
        for (int i = 0; i < code->length; ++i)
            unknown[i] = std::round(Decoder::steps_per_llr * extrinsics[i]) ==
                         -std::round(Decoder::steps_per_llr * llrs[i]);
        int unsatisfied = 0;
        for (const Check& check : expanded(*code))
            unsatisfied += (check & ones).count() % 2 || (check & unknown).any();
        BOOST_TEST(result.unsatisfied_checks == unsatisfied);

        BOOST_TEST(!decoder.decode(*code, Llrs(code->length).data(), 50).is_codeword);
    }
}

// A true ratio L is wrong with the probability 1 / (1 + exp(|L|)).
BOOST_AUTO_TEST_CASE(the_extrinsic_ratios_predict_their_own_errors)
{
    const Matrix& code = matrix(Rate::half, 1296);
    Llrs extrinsics(code.length);
    double errors = 0, predicted = 0;
    for (int trial = 0; trial < 100; ++trial) {
        const Bytes sent = codeword(code);
        const Llrs llrs = received(code, sent, 0.5);
        decoder.decode(code, llrs.data(), 4);
        decoder.extrinsics(extrinsics.data());
        for (int i = 0; i < code.length; ++i) {
            errors += (extrinsics[i] > 0) != sent[i];
            predicted += 1 / (1 + std::exp(std::abs(extrinsics[i])));
        }
    }
    BOOST_CHECK_CLOSE(errors, predicted, 10);
}

BOOST_AUTO_TEST_SUITE_END()
