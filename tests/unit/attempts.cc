// SPDX-License-Identifier: GPL-3.0-or-later
// Each attempt by itself, on a burst with the one impairment that the attempt treats.
#include "bursts.h"

#include "modem/rx/attempts/attempts.h"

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
        : burst(scene.captured().at(0)), reader(scene.waveform), lock(opening_len),
          work(burst.header.geometry, reader, lock)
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
    TrainingLock lock;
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
        return x[k] + std::polar(0.1F * std::min((k - payload_sample) / 1000.0F, 1.0F),
                                 0.7F * k);
    });
    BOOST_TEST(Trial(scene).needs(filter_interference));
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
