// SPDX-License-Identifier: GPL-3.0-or-later
// Each stage of the receiver, against what the test put into the samples.
#include "bursts.h"

#include "modem/rx/acquire/markers.h"
#include "modem/rx/decoder_queue.h"

#include <boost/test/unit_test.hpp>
#include <sys/wait.h>
#include <unistd.h>

#include <thread>

using namespace gr::unipolar;
using namespace modem;

namespace {

constexpr int sync_sample = Scene::gap + 2 * (lead_len + marker_len);

/// A reader at a sync word that was found `early` samples too soon.
ChipReader& attached(ChipReader& reader, const Scene& scene, int early = 0)
{
    const int first = sync_sample - 2 * history_chips - early;
    reader.attach(&scene.samples[first], scene.samples.size() - first, false);
    reader.start({});
    return reader;
}

Packet decoded(Decoder& decoder, const CapturedBurst& burst,
               const Requests& requests = {})
{
    const DecodeSettings settings;
    if (!decoder.begin(burst, settings) && decoder.may_recover())
        decoder.recover();
    return decoder.result(requests);
}

} // namespace

BOOST_AUTO_TEST_CASE(a_window_keeps_what_it_has_shared)
{
    SampleWindow window(0);
    const std::vector<float> ones(5000, 1), twos(5000, 2);
    window.append(ones.data(), ones.size());
    const auto shared = window.share(1000);
    for (int run = 0; run < 10; ++run) {
        window.forget_before(window.end());
        window.append(twos.data(), twos.size());
    }
    BOOST_TEST(std::count(shared.get(), shared.get() + 4000, dsp::Complex(1)) == 4000);
    BOOST_TEST(*window.at(window.end() - 1) == dsp::Complex(2));
}

BOOST_AUTO_TEST_CASE(a_window_reuses_a_buffer_only_when_no_burst_holds_it)
{
    constexpr int run_len = 5000;
    for (const std::size_t waiting : {1, 2, 7}) {
        SampleWindow window(0);
        std::list<std::pair<int, std::shared_ptr<const dsp::Complex>>> held;
        for (int run = 0; run < 40; ++run) {
            window.forget_before(window.end());
            window.append(std::vector<float>(run_len, run).data(), run_len);
            held.emplace_back(run, window.share(window.end() - run_len));
            for (const auto& [value, samples] : held)
                BOOST_TEST(std::count(samples.get(), samples.get() + run_len,
                                      dsp::Complex(value)) == run_len);
            if (held.size() > waiting)
                held.pop_front();
        }
    }
}

BOOST_AUTO_TEST_CASE(the_finder_finds_a_burst_once_and_where_it_is)
{
    const Scene scene;
    BurstFinder finder(scene.waveform, opening_len);
    finder.append(scene.samples.data(), scene.samples.size());
    BOOST_REQUIRE(finder.find());
    BOOST_TEST(finder.start_sample() == Scene::gap);
    finder.release(BurstFinder::Verdict::damaged);
    while (finder.find()) {
        BOOST_TEST(finder.reader().timing.is_faint);
        finder.release(BurstFinder::Verdict::false_alarm);
    }
}

BOOST_AUTO_TEST_CASE(the_reader_gives_the_chips_that_were_sent)
{
    const Scene scene(0, 0);
    ChipReader reader(scene.waveform);
    BOOST_REQUIRE(attached(reader, scene).reach(training_len));
    BOOST_TEST(!reader.reach(scene.samples.size() / 2));
    dsp::Complex chips[training_len];
    reader.read(0, training_len, chips);
    for (int k = 0; k < training_len; ++k)
        BOOST_TEST(std::abs(chips[k] - 0.14F * training()[k]) < 0.002);
}

BOOST_AUTO_TEST_CASE(the_training_gives_the_dc_the_noise_the_carrier_and_the_timing)
{
    const Scene scene(0.003F, 0.02, {0.02F, -0.01F});
    ChipReader reader(scene.waveform);
    BOOST_REQUIRE(lock_to_training(attached(reader, scene, 1)));
    BOOST_TEST(std::abs(reader.timing.dc - dsp::Complex(0.02F, -0.01F)) < 0.002);
    BOOST_TEST(std::abs(std::log(reader.timing.lead_noise_variance /
                                 (0.003 * 0.003 / 2))) < 0.6);
    BOOST_TEST(std::abs(reader.timing.cycles_per_sample - 0.02) < 1e-4);
    BOOST_TEST(std::abs(reader.timing.clock.time(200) - 200.5) < 0.02);
}

BOOST_AUTO_TEST_CASE(the_markers_show_a_drift_and_an_early_end)
{
    ChipClock clock(0.99);
    for (const double chip : {40, 360, 3000, 5000, 9000})
        clock.add(chip, 0.3 + 40e-6 * chip);
    BOOST_TEST(std::abs(clock.drift() - 40e-6) < 1e-6);

    Scene scene;
    scene.samples.resize(200'000);
    ChipReader reader(scene.waveform);
    for (const auto& [symbols, expected] :
         {std::pair(29, Progress::complete), {100, Progress::lost}}) {
        BOOST_REQUIRE(lock_to_training(attached(reader, scene)));
        BOOST_TEST((follow_markers(reader, {scene.waveform.geometry, symbols, 1, 2}) ==
                    expected));
    }
}

BOOST_AUTO_TEST_CASE(the_front_end_and_the_header_reader_measure_and_read_a_burst)
{
    const Scene scene;
    ChipReader reader(scene.waveform);
    BOOST_REQUIRE(lock_to_training(attached(reader, scene)));
    FrontEnd front_end(scene.waveform.geometry, reader);
    HeaderReader header_reader(scene.waveform, front_end);
    const auto parsed = header_reader.read();
    BOOST_REQUIRE(parsed && parsed->header);
    BOOST_TEST(parsed->header->payload_len == 900);
    BOOST_TEST(std::abs(header_reader.channel().taps.at(0) - 0.14) < 0.002);
    const float snr_db = dsp::decibels(0.14 * 0.14 / (0.003 * 0.003));
    BOOST_TEST(
        std::abs(front_end.snr_db(header_reader.channel(), scene.waveform.geometry) -
                 snr_db) < 1);
}

BOOST_AUTO_TEST_CASE(a_captured_burst_decodes_after_its_stream_has_gone)
{
    const Scene scene(0.05F, 0.02, 0, "ldpc-1/2"), weak(0.085F, 0.01, 0, "ldpc-1/2");
    const std::vector<CapturedBurst> bursts = scene.captured();
    BOOST_REQUIRE(bursts.size() == 1);
    Decoder decoder(scene.waveform), fresh(scene.waveform);
    const Packet first = decoded(decoder, bursts[0]);
    BOOST_TEST((first.ok && first.payload == scene.payload));
    BOOST_TEST(first.sample_offset == Scene::gap);

    // Neither another burst nor a look at the details leaves a trace.
    const Requests all{true, true, true, true};
    BOOST_TEST(!decoded(decoder, weak.captured().at(0), all).ok);
    const Packet again = decoded(decoder, bursts[0], all);
    BOOST_TEST(
        (again.ok && again.evm_db == first.evm_db && again.snr_db == first.snr_db));
    BOOST_TEST(again.details.points == decoded(fresh, bursts[0], {true}).details.points);
    BOOST_TEST(again.noise_spectrum ==
               decoded(decoder, bursts[0], {false, false, false, true}).noise_spectrum);
}

BOOST_AUTO_TEST_CASE(a_pool_that_is_behind_shares_first_passes_until_one_decodes)
{
    const Scene scene;
    const CapturedBurst burst = scene.captured().at(0);
    for (const bool is_behind : {false, true}) {
        DecodeSettings settings;
        settings.effort = dsp::Effort::automatic;
        settings.is_behind = [=] { return is_behind; };
        int good = 0;
        DecoderQueue pool(scene.waveform, 2, [&](const CapturedBurst&, Decoder& decoder) {
            good += decoder.result({}).payload == scene.payload;
        });
        BOOST_TEST(pool.add(burst, settings) == !is_behind);
        pool.finish();
        BOOST_TEST(pool.add(burst, settings));
        pool.finish();
        BOOST_TEST(good == 2);
    }
}

BOOST_AUTO_TEST_CASE(a_dense_burst_gets_fewer_passes_but_enough_for_its_rounds)
{
    const auto passes = [](const char* scheme, int fft_len, dsp::Modulation modulation) {
        const dsp::Geometry geometry(scheme, fft_len, 0);
        Codec codec(geometry);
        const int symbols = codec.start({modulation, fec::codes().parse("3/4")}, 6000);
        return passes_for(codec, 1, symbols * geometry.symbol_len());
    };
    BOOST_TEST(passes("flip", 256, dsp::Modulation::qam16) == 20);
    BOOST_TEST(passes("dco", 256, dsp::Modulation::qam256) == 9);
    BOOST_TEST(passes("dco", 8, dsp::Modulation::qam256) == 4);
}

BOOST_AUTO_TEST_CASE(only_the_pushing_thread_asks_whether_the_receiver_is_behind)
{
    const Scene scene(0.068F, 0.02, 0, "ldpc-1/2");
    const CapturedBurst burst = scene.captured().at(0);
    std::atomic<int> asked_elsewhere = 0;
    DecodeSettings settings;
    settings.effort = dsp::Effort::automatic;
    settings.is_behind = [&, pushing = std::this_thread::get_id()] {
        asked_elsewhere += std::this_thread::get_id() != pushing;
        return false;
    };
    DecoderQueue queue(scene.waveform, 2, [](const CapturedBurst&, Decoder&) {});
    BOOST_TEST(!queue.add(burst, settings));
    queue.finish();
    BOOST_TEST(asked_elsewhere == 0);
}

BOOST_AUTO_TEST_CASE(a_forked_child_gets_the_results_of_a_busy_pool_and_can_use_it)
{
    dsp::ThreadPool pool(3);
    std::atomic<int> done = 0;
    for (int task = 0; task < 9; ++task)
        pool.run([&] {
            usleep(5000);
            ++done;
        });
    const pid_t child = fork();
    if (child == 0) {
        alarm(60);
        pool.run([&] { ++done; }).get();
        _exit(done);
    }
    int status = 0;
    waitpid(child, &status, 0);
    BOOST_TEST((WIFEXITED(status) && WEXITSTATUS(status) == 10));
}

BOOST_AUTO_TEST_CASE(once_a_codeword_has_failed_the_later_ones_get_few_iterations)
{
    constexpr int words = 4, word_bits = 972;
    const auto decoder = fec::codes().parse("ldpc-1/2")->decoder(words * word_bits);
    std::mt19937 engine(1);
    std::normal_distribution<float> at_no_margin(-2, 2); // Eb/N0 is 0 dB
    std::vector<float> llrs(2 * words * word_bits), extrinsic(llrs.size());
    std::generate(llrs.begin(), llrs.end(), [&] { return at_no_margin(engine); });
    Bytes bits(words * word_bits);
    const auto decode = [&](fec::Pass pass) {
        return decoder->decode(llrs.data(), bits.size(), bits.data(), extrinsic.data(),
                               pass);
    };
    const auto word_after = [&](int word, fec::Pass pass) {
        decode(pass);
        return std::vector(&extrinsic[word * word_bits],
                           &extrinsic[(word + 1) * word_bits]);
    };
    for (int word = 0; word < words; ++word) {
        const auto found = word_after(word, {3, false, 1});
        BOOST_TEST((found == word_after(word, {3, false, 3})) == (word == 0));
        BOOST_TEST((found == word_after(word, {1, false, 1})) == (word > 0));
    }
    BOOST_TEST(decode({3, false, 1}) > 0.2F);
    std::fill(llrs.begin(), llrs.end(), -5);
    BOOST_TEST(decode({3, false, 1}) == 0);
}

BOOST_AUTO_TEST_CASE(calibration_finds_the_gain_and_the_noise)
{
    std::mt19937 engine(1);
    for (const auto& [modulation, noise] :
         {std::pair(dsp::Modulation::qam16, 0.08F), {dsp::Modulation::qam256, 5e-4F}}) {
        const dsp::SubcarrierMap map(modulation, 1000);
        std::normal_distribution<float> normal(0, std::sqrt(noise / 2));
        Bytes labels(1000);
        std::generate(labels.begin(), labels.end(),
                      [&] { return engine() % (1 << map.bits() / 1000); });
        std::vector<dsp::Complex> sent(1000);
        map.map(labels.data(), sent.data());
        Subcarriers heard{sent, std::vector<float>(1000, 2 * noise)};
        for (dsp::Complex& point : heard.points)
            point = 37.0F * (point + dsp::Complex{normal(engine), normal(engine)});
        dsp::calibrate(map, heard);
        const float *x = dsp::as_floats(sent.data()),
                    *y = dsp::as_floats(heard.points.data());
        BOOST_TEST(std::abs(dsp::dot(x, y, 2000) / dsp::dot(x, x, 2000) - 1) <
                   std::sqrt(noise) / 8);
        BOOST_TEST(std::abs(heard.noise[0] / noise - 1) < 0.2);
    }
}
