// SPDX-License-Identifier: GPL-3.0-or-later
#include "draws.h"
#include "ofdm/subcarrier_map.h"

using namespace gr::unipolar;
using namespace dsp;

BOOST_FIXTURE_TEST_SUITE(demappers, Draws)

BOOST_AUTO_TEST_CASE(llrs_and_soft_points_equal_sums_over_the_whole_constellation)
{
    constexpr int count = 300;
    for (const Modulation modulation : modulations.values())
        for (const bool has_priors : {false, true}) {
            const Qam qam(modulation, 1.5F);
            std::vector<Complex> points(count), means(count);
            std::vector<float> noise(count), variances(count),
                priors(qam.soft_len(count)), llrs(priors.size());
            for (int k = 0; k < count; ++k) {
                points[k] = complex_normal();
                noise[k] = 0.7F + std::abs(normal());
            }
            for (float& prior : priors)
                prior = has_priors ? normal(2) : 0;
            const float* given = has_priors ? priors.data() : nullptr;
            qam.demap(points.data(), noise.data(), given, count, llrs.data());
            qam.soften(points.data(), noise.data(), given, count, means.data(),
                       variances.data());

            for (int k = 0; k < count; ++k) {
                double by_bit[8][2] = {}, energy = 0;
                std::complex<double> mean;
                for (int label = 0; label < 1 << qam.bits(); ++label) {
                    const std::uint8_t byte = label;
                    const auto bit = [&](int b) {
                        return label >> (qam.bits() - 1 - b) & 1;
                    };
                    Complex point;
                    qam.map(&byte, 1, &point);
                    double log_weight = -std::norm(points[k] - point) / noise[k];
                    for (int b = 0; b < qam.bits(); ++b)
                        log_weight += bit(b) * priors[qam.soft_index(k, b, count)];
                    for (int b = 0; b < qam.bits(); ++b)
                        by_bit[b][bit(b)] += std::exp(log_weight);
                    mean += std::exp(log_weight) * std::complex<double>(point);
                    energy += std::exp(log_weight) * std::norm(point);
                }
                const double total = by_bit[0][0] + by_bit[0][1];
                BOOST_CHECK_SMALL(std::abs(mean / total - std::complex<double>(means[k])),
                                  2e-3);
                BOOST_CHECK_SMALL(energy / total - std::norm(mean / total) - variances[k],
                                  2e-3);
                for (int b = 0; b < qam.bits(); ++b) {
                    const int place = qam.soft_index(k, b, count);
                    BOOST_CHECK_SMALL(std::log(by_bit[b][1] / by_bit[b][0]) -
                                          priors[place] - llrs[place],
                                      2e-3);
                }
            }
        }
}

BOOST_AUTO_TEST_CASE(a_clean_point_overrules_any_priors)
{
    for (const Modulation modulation : modulations.values())
        for (const float variance : {1e-4F, 1e-8F}) {
            const Qam qam(modulation, 1);
            const int count = 1024;
            const Bytes labels = integers(count, 1 << qam.bits());
            std::vector<Complex> points(count), means(count);
            qam.map(labels.data(), count, points.data());
            std::vector<float> noise(count, variance), variances(count),
                priors(qam.soft_len(count)), llrs(priors.size());
            for (float& prior : priors)
                prior = bounded(normal(30), -max_prior_llr, max_prior_llr);
            qam.demap(points.data(), noise.data(), priors.data(), count, llrs.data());
            qam.soften(points.data(), noise.data(), priors.data(), count, means.data(),
                       variances.data());
            for (int k = 0; k < count; ++k) {
                BOOST_CHECK_SMALL(std::abs(means[k] - points[k]), 1e-4F);
                BOOST_CHECK_SMALL(variances[k], 1e-6F);
                for (int b = 0; b < qam.bits(); ++b) {
                    const float llr = llrs[qam.soft_index(k, b, count)];
                    const bool is_one = labels[k] >> (qam.bits() - 1 - b) & 1;
                    BOOST_TEST((std::isfinite(llr) && (is_one ? llr : -llr) > 15));
                }
            }
        }
}

BOOST_AUTO_TEST_CASE(a_loaded_map_gives_each_carrier_its_own_bits_and_power)
{
    const SubcarrierMap map({{Modulation::qam64, 1},
                             {Modulation::qam64, 1},
                             {Modulation::qpsk, 2},
                             {},
                             {Modulation::bpsk, 0.5F},
                             {Modulation::qam16, 1}});
    BOOST_TEST(map.bits() == 6 + 6 + 2 + 1 + 4);

    const Bytes sent = integers(19, 256);
    Bytes bytes = sent, labels, bits, received;
    unpack(bytes, 1, 8 * 19, bits);
    map.to_labels(bytes, 8, labels);
    const std::vector<float> noise(6, 0.01F);
    std::vector<float> llrs(map.soft_len());
    for (int symbol = 0; symbol < 8; ++symbol) {
        Complex points[6];
        map.map(&labels[6 * symbol], points);
        BOOST_CHECK_CLOSE(std::abs(points[2]), 2, 1e-3);
        BOOST_TEST(points[3] == Complex());
        BOOST_CHECK_CLOSE(std::abs(points[4]), 0.5, 1e-3);
        map.demap(points, noise.data(), nullptr, llrs.data());
        for (int i = 0; i < 19; ++i)
            BOOST_TEST((llrs[map.soft_index()[i]] > 0) == bits[19 * symbol + i]);
        BOOST_CHECK_SMALL(map.decide(points, &labels[6 * symbol]), 1e-6F);
    }
    map.to_bytes(labels, 19, received);
    BOOST_TEST(received == sent);
}

BOOST_AUTO_TEST_SUITE_END()
