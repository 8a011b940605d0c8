// SPDX-License-Identifier: GPL-3.0-or-later
#include "draws.h"
#include "dsp/channel_estimator.h"
#include "dsp/gain_tracker.h"
#include "modem/frame/layout.h"
#include "ofdm/combining/posterior.h"

using namespace gr::unipolar;
using namespace dsp;

BOOST_FIXTURE_TEST_SUITE(channels, Draws)

BOOST_AUTO_TEST_CASE(the_estimator_finds_taps_offset_and_noise)
{
    const auto& sent = modem::training();
    std::vector<float> chips(sent.size());
    for (std::size_t k = 3; k < sent.size(); ++k)
        chips[k] = 0.3F + 2 * sent[k] - 0.5F * sent[k - 3] + normal(0.02F);
    const Channel channel =
        ChannelEstimator(sent.data(), sent.size(), 16).estimate(chips.data(), false);
    BOOST_CHECK_CLOSE(channel.taps[channel.precursors], 2, 1);
    BOOST_CHECK_CLOSE(channel.taps[channel.precursors + 3], -0.5, 2);
    BOOST_CHECK_CLOSE(channel.offset, 0.3, 5);
    BOOST_CHECK_CLOSE(channel.noise_variance, 4e-4, 25);
}

BOOST_AUTO_TEST_CASE(the_posterior_of_a_pair_equals_a_numerical_integral)
{
    for (int trial = 0; trial < 400; ++trial) {
        const float limit = trial % 2 ? 1.5F : INFINITY;
        const auto chip = [&](float value) {
            return std::min(positive_part(value), limit);
        };
        const float x = normal(), prior_mean = x + normal(0.4F);
        const float first = chip(x) + normal(0.3F), second = chip(-x) + normal(0.3F);
        double moments[3] = {};
        for (double t = -7; t < 7; t += 1e-3) {
            const double misfit =
                std::pow(first - chip(t), 2) + std::pow(second - chip(-t), 2);
            const double weight =
                std::exp(-misfit / (2 * 0.09) - std::pow(t - prior_mean, 2) / (2 * 0.16));
            for (int power = 0; power < 3; ++power)
                moments[power] += weight * std::pow(t, power);
        }
        const double expected = moments[1] / moments[0];
        float mean = 0;
        const float variance = posterior_mean(&first, &second, 1, {0.09F, false},
                                              &prior_mean, 0.16F, &mean, limit);
        BOOST_CHECK_SMALL(mean - expected, 2e-3);
        BOOST_CHECK_SMALL(variance - (moments[2] / moments[0] - expected * expected),
                          2e-3);
    }
}

BOOST_AUTO_TEST_CASE(one_envelope_gives_nearly_the_posterior_of_rices_likelihood)
{
    constexpr float sigma = 0.35F, prior_sigma = 0.4F, limit = 1.5F;
    constexpr int count = 400;
    double errors[2] = {};
    for (int k = 0; k < count; ++k) {
        const auto chip = [&](float x) { return bounded(x, -limit, limit) + limit; };
        const float prior_mean = normal() - 1, x = prior_mean + normal(prior_sigma);
        const float y = std::hypot(chip(x) + normal(sigma), normal(sigma)),
                    heard = y - limit;
        double total = 0, sum = 0;
        for (double t = -8; t < 8; t += 0.02) {
            const double a = chip(t) / sigma;
            const double weight =
                std::cyl_bessel_i(0, a * y / sigma) *
                std::exp(-a * a / 2 - std::pow((t - prior_mean) / prior_sigma, 2) / 2);
            total += weight;
            sum += weight * t;
        }
        for (const bool rician : {false, true}) {
            float mean = 0;
            posterior_mean(&heard, 1, {sigma * sigma, rician}, &prior_mean,
                           prior_sigma * prior_sigma, &mean, {-limit, limit});
            errors[rician] += std::pow(mean - sum / total, 2) / count;
        }
    }
    BOOST_TEST(std::sqrt(errors[true]) < 0.1 * sigma);
    BOOST_TEST(errors[true] < errors[false] / 10);
}

BOOST_AUTO_TEST_CASE(the_gain_tracker_follows_fading_and_ignores_noise)
{
    for (const float depth : {0.0F, 0.4F}) {
        const auto truth = [&](float chip) { return 1 + depth * std::sin(chip / 2000); };
        GainReadings readings;
        for (float chip = 250; chip < 20000; chip += 500)
            readings.push_back({chip, truth(chip) + normal(0.03F), 0.03F * 0.03F});
        BOOST_TEST(is_changing(readings) == (depth > 0));
        const std::vector<float> gains = smoothed_gains(readings, 20000);
        double error = 0;
        for (int k = 0; k < 20000; ++k)
            error += std::pow(gains[k] - truth(k), 2) / 20000;
        BOOST_TEST(std::sqrt(error) < 0.02);
    }
}

BOOST_AUTO_TEST_SUITE_END()
