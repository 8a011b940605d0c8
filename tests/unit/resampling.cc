// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/propagation.h"
#include "draws.h"
#include "dsp/tuner.h"

using namespace gr::unipolar;
using namespace dsp;

namespace {

using Samples = std::vector<Complex>;

Complex turned(double cycles) { return Complex(std::polar(1.0, 2 * M_PI * cycles)); }

Samples tone(int count, double cycles_per_sample)
{
    Samples samples(count);
    for (int n = 0; n < count; ++n)
        samples[n] = turned(n * cycles_per_sample);
    return samples;
}

float largest_difference(const Samples& first, const Samples& second)
{
    BOOST_REQUIRE(first.size() == second.size());
    float largest = 0;
    for (std::size_t n = 0; n < first.size(); ++n)
        largest = std::max(largest, std::abs(first[n] - second[n]));
    return largest;
}

Samples tuned(Tuner tuner, const Samples& samples, int cut)
{
    Samples all;
    const auto keep = [&](const Samples& part) {
        all.insert(all.end(), part.begin(), part.end());
    };
    for (int start = 0, count = samples.size(); start < count; start += cut)
        keep(tuner.push(&samples[start], std::min(cut, count - start)));
    keep(tuner.flush());
    return all;
}

} // namespace

BOOST_FIXTURE_TEST_SUITE(resampling, Draws)

BOOST_AUTO_TEST_CASE(the_mixer_holds_its_phase_over_a_long_run)
{
    Samples samples(300'007, 1);
    mix(samples.data(), samples.size(), 0, 0.123456789);
    BOOST_TEST(largest_difference(samples, tone(samples.size(), 0.123456789)) < 1e-6);
}

BOOST_AUTO_TEST_CASE(
    the_interpolator_reads_a_tone_at_any_step_and_no_sample_beyond_its_reach)
{
    constexpr double frequency = 0.11, position = 24.3;
    const Interpolator filter(0.35, 24);
    for (int trial = 0; trial < 60; ++trial) {
        const double step = 0.3 + 0.17 * (trial % 20);
        const int count = 1 + engine() % 100, margin = 100;
        const Samples read =
            tone(position + (count - 1) * step + filter.reach() + 2, frequency);
        Samples guarded(read.size() + 2 * margin, NAN), out(count);
        std::copy(read.begin(), read.end(), &guarded[margin]);
        filter.resample(&guarded[margin], position, step, count, out.data(), trial);
        for (int k = 0; k < count; ++k)
            BOOST_REQUIRE(std::abs(out[k] - turned(frequency * (position + k * step))) <
                          2e-3);
    }
}

BOOST_AUTO_TEST_CASE(the_tuner_keeps_the_signal_and_removes_dc_and_a_neighbour)
{
    for (const double rate : {1.5, 2.4, 2.38137, 10.0}) {
        constexpr double offset = 0.13, signal = 0.3;
        Samples samples = tone(200'000, (offset + signal) / rate);
        for (std::size_t n = 0; n < samples.size(); ++n)
            samples[n] +=
                Complex(3, -2) + (rate > 2 ? turned(n * (offset - 1) / rate) : 0);
        const Samples out = tuned({rate, 1, offset, 2}, samples, 65536);
        BOOST_CHECK_SMALL(out.size() - samples.size() * 2 / rate, 1.0);
        float error = 0;
        for (std::size_t n = out.size() / 2; n < out.size() - 100; ++n)
            error = std::max(error, std::abs(out[n] - turned(n * signal / 2)));
        BOOST_TEST(error < 5e-3, error << " at " << rate);
    }
}

BOOST_AUTO_TEST_CASE(neither_the_tuner_nor_a_path_depends_on_the_cuts)
{
    Samples samples(20'000);
    for (Complex& sample : samples)
        sample = complex_normal() + 1.0F;
    const auto propagated = [&](int cut) {
        Propagation path({{1, 0.8}, {{0, 0.5F}, 7.3}}, 1.0003);
        Samples out(path.pending(samples.size()));
        for (int start = 0, count = samples.size(); start < count; start += cut)
            path.push(&samples[start], std::min(cut, count - start),
                      out.data() + out.size() - path.pending(count - start));
        return out;
    };
    for (const int cut : {1, 37, 3000}) {
        BOOST_TEST(largest_difference(propagated(cut), propagated(20'000)) < 1e-5);
        for (const double rate : {2.4, 3.14159})
            BOOST_TEST(largest_difference(tuned({rate, 1, 0.3, 2}, samples, cut),
                                          tuned({rate, 1, 0.3, 2}, samples, 20'000)) <
                       1e-5);
    }
}

BOOST_AUTO_TEST_SUITE_END()
