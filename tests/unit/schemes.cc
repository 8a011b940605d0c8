// SPDX-License-Identifier: GPL-3.0-or-later
// These hold for every scheme in the list, so a new one is tested as soon as it is added.
#include "draws.h"
#include "ofdm/combining/demodulator.h"
#include "ofdm/modulator.h"

using namespace gr::unipolar;
using namespace dsp;

BOOST_FIXTURE_TEST_SUITE(every_scheme, Draws)

BOOST_AUTO_TEST_CASE(transforms_as_the_inverse_dft_does)
{
    for (const std::string& name : schemes().names())
        for (const int length : {8, 20, 256}) {
            const Geometry geometry(name, length, 0, 1);
            std::vector<Complex> subcarriers(geometry.subcarriers());
            for (Complex& carrier : subcarriers)
                carrier = complex_normal();
            std::vector<float> values(geometry.values());
            geometry.transform()->to_values(subcarriers.data(), values.data());
            for (int n = 0; n < geometry.values(); ++n) {
                Complex sum;
                for (int k = 0; k < geometry.subcarriers(); ++k)
                    sum += subcarriers[k] *
                           std::polar<float>(
                               1, 2 * M_PI * (geometry.bin(k) * n % length) / length);
                BOOST_CHECK_SMALL(values[n] - 2 * sum.real() / std::sqrt(length), 1e-4);
            }
        }
}

BOOST_AUTO_TEST_CASE(is_not_negative_and_can_be_undone)
{
    for (const std::string& name : schemes().names()) {
        const Geometry geometry(name, 64, 5);
        std::vector<Complex> sent(geometry.subcarriers()), received(sent.size());
        for (Complex& carrier : sent)
            carrier = complex_normal();
        std::vector<float> chips(geometry.symbol_len());
        Modulator(geometry).modulate(
            sent.data(), geometry.scheme->default_bias(Modulation::qam256), chips.data());
        BOOST_TEST(*std::min_element(chips.begin(), chips.end()) >= 0);
        BOOST_TEST(std::equal(&chips[0], &chips[5], &chips[64]));
        Demodulator(geometry).demodulate(chips.data(), received.data());
        for (std::size_t k = 0; k < sent.size(); ++k)
            BOOST_CHECK_SMALL(std::abs(received[k] - sent[k]), 1e-4F);
    }
}

BOOST_AUTO_TEST_SUITE_END()
