// SPDX-License-Identifier: GPL-3.0-or-later
// Each attempt by itself, on a burst with the one impairment that the attempt treats.
#include "bursts.h"

#include "modem/rx/attempts/attempts.h"
#include "modem/rx/decoder.h"

#include <boost/test/unit_test.hpp>

using namespace gr::unipolar;
using namespace modem;
using dsp::Complex;

namespace {

/// The samples before this one hold the training and the header.
constexpr int payload_sample = Scene::gap + 4000;

/// A workspace that has made the first pass over the burst of a scene.
struct Trial {
    explicit Trial(const Scene& scene)
        : burst(scene.captured().at(0)), reader(scene.waveform),
          work(burst.header.geometry, reader)
    {
        work.start(burst, settings);
        work.detect();
        is_decoded = work.decode();
    }

    bool needs(Outcome (*attempt)(Workspace&))
    {
        return !is_decoded && attempt(work) == Outcome::decoded;
    }

    CapturedBurst burst;
    DecodeSettings settings;
    ChipReader reader;
    Workspace work;
    bool is_decoded;
};

/// Replaces each sample from `first` on by change(samples, index).
template <typename Change>
Scene changed(Scene scene, int first, Change change)
{
    const std::vector<Complex> samples = scene.samples;
    for (std::size_t k = first; k < samples.size(); ++k)
        scene.samples[k] = change(samples, k);
    return scene;
}

Scene faded()
{
    return changed(Scene(), payload_sample, [](auto& x, int k) {
        return x[k] * (0.65F + 0.35F * std::cos((k - payload_sample) / 2000.0F));
    });
}

} // namespace

BOOST_AUTO_TEST_CASE(gain_tracking_follows_a_fade)
{
    BOOST_TEST(Trial(faded()).needs(gain_tracking));
}

BOOST_AUTO_TEST_CASE(tap_tracking_follows_an_echo_that_grows)
{
    const Scene scene = changed(Scene(0.003F, 0), payload_sample, [](auto& x, int k) {
        return x[k] + 0.7F * (k - payload_sample) / x.size() * x[k - 6];
    });
    BOOST_TEST(Trial(scene).needs(tap_tracking));
}

BOOST_AUTO_TEST_CASE(turbo_rounds_save_a_weak_packet)
{
    int saved = 0;
    for (const float sigma : {0.048F, 0.05F, 0.052F, 0.054F, 0.056F})
        saved += Trial(Scene(sigma)).needs(turbo_rounds);
    BOOST_TEST(saved >= 2);
}

BOOST_AUTO_TEST_CASE(curve_inversion_undoes_a_square_law)
{
    const Scene scene =
        changed(Scene(), 0, [](auto& x, int k) { return x[k] * std::abs(x[k]); });
    BOOST_TEST(Trial(scene).needs(curve_inversion));
}

BOOST_AUTO_TEST_CASE(the_filter_removes_a_tone_that_starts_in_the_payload)
{
    const Scene scene = changed(Scene(), payload_sample, [](auto& x, int k) {
        return x[k] + std::polar(k < payload_sample + 8000 ? 0.3F : 0, 0.7F * k);
    });
    Trial trial(scene);
    BOOST_TEST(!trial.is_decoded);
    BOOST_TEST(!trial.needs(erase_hits));
    BOOST_TEST(trial.needs(filter_plain_neighbour));
}

BOOST_AUTO_TEST_CASE(the_filter_removes_a_tone_that_is_too_weak_to_erase_chips)
{
    const Scene dense(0.001F, 0.02, 0, "3/4", dsp::Modulation::qam256);
    const auto with_tone = [](auto& x, int k) {
        return x[k] + std::polar(0.015F, 0.7F * k);
    };
    BOOST_TEST(Trial(changed(dense, 0, with_tone)).needs(filter_plain_neighbour));

    Trial trial(changed(dense, 10'000, [](auto& x, int k) {
        return x[k] + std::polar(0.04F, 0.7F * k);
    }));
    BOOST_TEST(!trial.needs(erase_hits));
    BOOST_TEST(trial.needs(filter_possible_neighbour));
}

BOOST_AUTO_TEST_CASE(
    erasing_gives_the_weight_zero_to_the_chips_of_a_burst_and_to_no_others)
{
    constexpr int first_chip = 3000, hit_chips = 800,
                  first = Scene::gap + 2 * (lead_len + first_chip);
    std::mt19937 engine(2);
    std::normal_distribution<float> normal;
    Trial trial(changed(Scene(0.003F, 0.02, 0, "ldpc-1/2"), first, [&](auto& x, int k) {
        return k < first + 2 * hit_chips ? x[k] + Complex{normal(engine), normal(engine)}
                                         : x[k];
    }));
    BOOST_TEST((erase_hits(trial.work) == Outcome::decoded));
    const std::vector<float>& weights = trial.work.payload.detection.weights;
    BOOST_TEST(dsp::mean(&weights.at(first_chip), hit_chips) == 0);
    BOOST_TEST(std::count(weights.begin(), weights.end(), 1) >=
               weights.size() - hit_chips - 24);
}

BOOST_AUTO_TEST_CASE(a_receiver_that_is_behind_still_erases_a_neighbours_bursts)
{
    std::mt19937 engine(2);
    std::normal_distribution<float> normal;
    const Scene scene =
        changed(Scene(0.003F, 0.02, 0, "ldpc-1/2"), payload_sample, [&](auto& x, int k) {
            return k % 2500 < 200 ? x[k] + Complex{normal(engine), normal(engine)} : x[k];
        });
    const Trial trial(scene);
    BOOST_REQUIRE(!trial.is_decoded);
    DecodeSettings settings;
    settings.effort = dsp::Effort::automatic;
    settings.is_behind = [] { return true; };
    BOOST_TEST(Decoder(scene.waveform).begin(trial.burst, settings));
}

BOOST_AUTO_TEST_CASE(the_carrier_detector_unfolds_an_opposing_echo)
{
    const Scene scene = changed(Scene(0.003F, 0), 6,
                                [](auto& x, int k) { return x[k] - 0.5F * x[k - 6]; });
    BOOST_TEST(Trial(scene).needs(detect_by_carrier));
}

BOOST_AUTO_TEST_CASE(a_refiner_makes_no_pass_without_a_sign_of_its_impairment)
{
    for (const auto refiner : {gain_tracking, tap_tracking, curve_inversion}) {
        Trial trial{Scene()};
        BOOST_TEST((refiner(trial.work) == Outcome::keep));
        BOOST_TEST(trial.work.payload.budget.spent == 1);
    }
}

BOOST_AUTO_TEST_CASE(a_copy_of_the_estimate_brings_back_the_same_decisions)
{
    Trial trial(faded());
    const Estimate copy = trial.work.estimate();
    const Bytes message = trial.work.payload.message();
    BOOST_REQUIRE(trial.needs(gain_tracking));
    trial.work.restore(copy);
    BOOST_TEST(trial.work.payload.message() == message);
}

BOOST_AUTO_TEST_CASE(
    no_attempt_starts_once_the_passes_are_spent_or_the_receiver_is_behind)
{
    Trial spent(faded()), hurried(faded());
    spent.work.payload.budget.limit = 1;
    hurried.work.payload.budget.was_hurried = true;
    for (Trial* trial : {&spent, &hurried}) {
        BOOST_TEST(!recover(trial->work));
        BOOST_TEST(trial->work.payload.budget.spent == 1);
    }
    Trial unhindered(faded());
    BOOST_TEST(recover(unhindered.work));
}
