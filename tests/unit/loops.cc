// SPDX-License-Identifier: GPL-3.0-or-later
// The vector loops at every length, since their ragged ends have code of their own.
#include "base/vector.h"
#include "draws.h"
#include "dsp/pulse.h"

using namespace gr::unipolar;
using namespace dsp;

BOOST_FIXTURE_TEST_SUITE(loops, Draws)

BOOST_AUTO_TEST_CASE(each_item_is_visited_and_is_summed_once)
{
    for (int count = 0; count < 300; ++count) {
        std::vector<float> values(count);
        in_whole_vectors(count, [&](int k) { values.at(k) = k + 1; });
        BOOST_TEST(sum_of(count, [&](int k) { return values[k]; }) ==
                   count * (count + 1) / 2);
    }
}

BOOST_AUTO_TEST_CASE(the_sampler_on_whole_samples_equals_a_convolution)
{
    for (const int sps : {2, 3})
        for (const int count : {1, 127, 128, 300}) {
            const std::vector<float> taps = matched_taps(sps);
            std::vector<Complex> samples((count + 20) * sps), chips(count);
            for (Complex& sample : samples)
                sample = {normal(), normal()};
            ChipSampler(sps).sample(samples.data(), 10 * sps, sps, count, chips.data(),
                                    {});
            for (int k = 0; k < count; ++k) {
                Complex expected = 0;
                for (std::size_t t = 0; t < taps.size(); ++t)
                    expected += taps[t] * samples[(k + 10 - pulse_reach) * sps + t];
                BOOST_TEST(std::abs(chips[k] - expected) <
                           3e-3F * std::abs(expected) + 1e-5F);
            }
        }
}

BOOST_AUTO_TEST_SUITE_END()
