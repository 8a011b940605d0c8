// SPDX-License-Identifier: GPL-3.0-or-later
// These hold for every code in the list, so a new one is tested as soon as it is added.
#include "draws.h"
#include "fec/code.h"

using namespace gr::unipolar;
using dsp::Bytes;

namespace {

Bytes encoded(const fec::Code& code, const Bytes& bits)
{
    Bytes coded(code.full_len(bits.size()));
    code.encode(bits.data(), bits.size(), coded.data());
    return coded;
}

} // namespace

BOOST_FIXTURE_TEST_SUITE(every_code, Draws)

BOOST_AUTO_TEST_CASE(both_decoders_correct_errors_at_any_length)
{
    for (const fec::Code* code : fec::codes().values())
        for (const int count : {8, 56, 4032, 20000}) {
            const Bytes sent = integers(count, 2), coded = encoded(*code, sent);
            std::vector<float> llrs, extrinsic(coded.size());
            Bytes soft, fast(count), slow(count);
            for (std::size_t i = 0; i < coded.size(); ++i) {
                const bool flipped = code->has_redundancy() && i % 37 == 5;
                llrs.push_back((coded[i] != flipped ? 1 : -1) * (flipped ? 1 : 4));
                soft.push_back(128 + 8 * llrs.back());
            }
            const auto decoder = code->decoder(count);
            const bool has_fast_path = code->has_redundancy() && !code->needs_llrs();
            if (has_fast_path)
                decoder->decode(soft.data(), count, fast.data());
            decoder->decode(llrs.data(), count, slow.data(), extrinsic.data(), {});
            BOOST_TEST(((fast == sent || !has_fast_path) && slow == sent),
                       code->name() << ", " << count << " bits");
            if (count > 1000)
                BOOST_CHECK_CLOSE(double(count) / code->coded_len(count), code->rate(),
                                  1);
        }
}

BOOST_AUTO_TEST_CASE(the_trellis_gives_the_extrinsic_llrs_of_a_search_over_all_codewords)
{
    constexpr int count = 8;
    for (const char* name : {"1/2", "2/3", "3/4"}) {
        const fec::Code& code = *fec::codes().parse(name);
        std::vector<float> llrs(code.coded_len(count)), extrinsic(llrs.size());
        for (float& llr : llrs)
            llr = std::round(normal(16)) / 8;
        Bytes bits(count);
        code.decoder(count)->decode(llrs.data(), count, bits.data(), extrinsic.data(),
                                    {});

        std::vector<std::array<float, 2>> best(llrs.size(), {-1e9F, -1e9F});
        for (int message = 0; message < 1 << count; ++message) {
            for (int i = 0; i < count; ++i)
                bits[i] = message >> i & 1;
            const Bytes coded = encoded(code, bits);
            const float metric =
                std::inner_product(coded.begin(), coded.end(), llrs.begin(), 0.0F);
            for (std::size_t i = 0; i < coded.size(); ++i)
                best[i][coded[i]] = std::max(best[i][coded[i]], metric);
        }
        for (std::size_t i = 0; i < llrs.size(); ++i)
            if (best[i][1] > -1e9F) // some bits of the tail are always zero
                BOOST_CHECK_SMALL(
                    0.8F * (best[i][1] - best[i][0] - llrs[i]) - extrinsic[i], 1e-3F);
    }
}

BOOST_AUTO_TEST_SUITE_END()
