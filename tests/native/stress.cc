// SPDX-License-Identifier: GPL-3.0-or-later
// Runs every block and the virtual USRP, with setters called from another thread, for the
// sanitizers to watch. Fails if the data do not come through.
#include "../unit/bursts.h"
#include "modem/rx/receiver.h"

#include <gnuradio/blocks/message_debug.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>
#include <gnuradio/unipolar/aco_demodulator.h>
#include <gnuradio/unipolar/aco_modulator.h>
#include <gnuradio/unipolar/am_modulator.h>
#include <gnuradio/unipolar/dco_demodulator.h>
#include <gnuradio/unipolar/dco_modulator.h>
#include <gnuradio/unipolar/envelope_detector.h>
#include <gnuradio/unipolar/equalizer.h>
#include <gnuradio/unipolar/flip_framer.h>
#include <gnuradio/unipolar/frame_synchronizer.h>
#include <gnuradio/unipolar/hermitian_demodulator.h>
#include <gnuradio/unipolar/hermitian_modulator.h>
#include <gnuradio/unipolar/interference_filter.h>
#include <gnuradio/unipolar/iterative_combiner.h>
#include <gnuradio/unipolar/layered_demodulator.h>
#include <gnuradio/unipolar/layered_modulator.h>
#include <gnuradio/unipolar/mmse_combiner.h>
#include <gnuradio/unipolar/negative_clipper.h>
#include <gnuradio/unipolar/packet_rx.h>
#include <gnuradio/unipolar/packet_tx.h>
#include <gnuradio/unipolar/peak_limiter.h>
#include <gnuradio/unipolar/preamble_inserter.h>
#include <gnuradio/unipolar/radio_channel.h>
#include <gnuradio/unipolar/subframe_recombiner.h>
#include <gnuradio/unipolar/threshold_detector.h>
#include <uhd/usrp/multi_usrp.hpp>

#include <unistd.h>

#include <atomic>
#include <iostream>
#include <random>
#include <thread>

using namespace gr::unipolar;
using Samples = std::vector<gr_complex>;
using Row = std::vector<gr::basic_block_sptr>;

namespace {

void expect(bool holds, const char* what)
{
    std::cout << (holds ? "ok: " : "FAILED: ") << what << std::endl;
    if (!holds)
        std::exit(1);
}

void run(const gr::top_block_sptr& flowgraph, const Row& row,
         const std::function<void(int)>& meddle)
{
    for (std::size_t k = 1; k < row.size(); ++k)
        flowgraph->connect(row[k - 1], 0, row[k], 0);
    flowgraph->start(777);
    std::atomic<bool> running{true};
    std::thread meddler([&] {
        for (int turn = 0; running; ++turn, usleep(200))
            meddle(turn);
    });
    flowgraph->wait();
    running = false;
    meddler.join();
}

/// The subcarriers come back, except near the wild values among them.
void check_chain(const char* name, Row row, const std::function<void(int)>& meddle)
{
    std::mt19937 random(1);
    Samples sent(31 * 16 * 8 * 10);
    for (gr_complex& point : sent)
        point = {random() % 2 ? 0.7071F : -0.7071F, random() % 2 ? 0.7071F : -0.7071F};
    sent[sent.size() - 3000] = NAN;
    sent[sent.size() - 2000] = 1e30F;
    const auto sink = gr::blocks::vector_sink_c::make();
    row.insert(row.begin(), gr::blocks::vector_source_c::make(sent));
    row.push_back(sink);
    run(gr::make_top_block(name), row, meddle);
    const Samples got = sink->data();
    const auto close = [](gr_complex a, gr_complex b) { return std::abs(a - b) < 0.3F; };
    expect(got.size() > 30000 &&
               std::equal(got.begin(), got.begin() + 30000, sent.begin(), close),
           name);
}

void check_chains()
{
    const auto am = am_modulator::make(3);
    const auto detector = envelope_detector::make(1);
    const auto threshold = threshold_detector::make(64, 8);
    const auto iterative = iterative_combiner::make(64, 8, "qpsk");
    check_chain("flip",
                {hermitian_modulator::make(64), flip_framer::make(64, 8),
                 preamble_inserter::make(64, 8), am,
                 frame_synchronizer::make(64, 8, 8, "flip", 3), detector,
                 equalizer::make(64, 8), negative_clipper::make(), threshold, iterative,
                 subframe_recombiner::make(64, 8), hermitian_demodulator::make(64)},
                [&](int turn) {
                    am->set_level(0.14);
                    detector->set_gain(1);
                    threshold->set_threshold(
                        turn % 2 ? std::optional(threshold->threshold()) : std::nullopt);
                    iterative->set_modulation("qpsk");
                });
    const auto dco = dco_modulator::make(64, 8);
    check_chain("aco and dco",
                {aco_modulator::make(64, 8), am_modulator::make(2, 1),
                 envelope_detector::make(2), mmse_combiner::make(64, 8, "aco"),
                 aco_demodulator::make(64, 8), dco, dco_demodulator::make(64, 8)},
                [&](int turn) { dco->set_bias_db(12 + turn % 2); });
    const auto layered = layered_demodulator::make(64, 8, "laco", 2, "qpsk");
    check_chain(
        "layers", {layered_modulator::make(64, 8, "laco", 2), layered},
        [&](int turn) { layered->set_combiner(turn % 2 ? "plain" : "iterative"); });
}

void check_modem()
{
    constexpr int packets = 300;
    const auto transmitter =
        packet_tx::make(256, 16, 2, "flip", "16qam", "1/2", {}, "auto", 0.7, 200);
    const auto receiver = packet_rx::make();
    const auto limiter = peak_limiter::make();
    const auto channel = radio_channel::make(60, 2, 0.4, 0.05, 50);
    const auto filter = interference_filter::make();
    const auto store = gr::blocks::message_debug::make(),
               displays = gr::blocks::message_debug::make();
    const auto flowgraph = gr::make_top_block("modem");
    flowgraph->msg_connect(receiver, "pdus", store, "store");
    for (const char* port : {"symbols", "channel", "stats", "profile"})
        flowgraph->msg_connect(receiver, port, displays, "store");
    run(flowgraph, {transmitter, limiter, channel, filter, receiver}, [&](int turn) {
        if (turn < packets)
            transmitter->_post(
                pmt::mp("pdus"),
                pmt::cons(pmt::PMT_NIL, pmt::make_u8vector(1 + 3 * turn, turn)));
        else if (turn == packets)
            transmitter->_post(pmt::mp("system"),
                               pmt::cons(pmt::mp("done"), pmt::from_long(1)));
        transmitter->set_modulation(
            std::array{"bpsk", "qpsk", "16qam", "64qam", "256qam"}[turn % 5]);
        transmitter->set_fec(std::array{"none", "1/2", "3/4", "ldpc-2/3"}[turn % 4]);
        transmitter->set_mode(turn % 7 ? std::nullopt : std::optional(turn % 11));
        limiter->set_peak(0.9 + turn % 2 * 0.1);
        channel->set_snr_db(60 + turn % 2);
        filter->set_enabled(turn % 2);
        receiver->set_effort(turn % 2 ? "normal" : "full");
        receiver->profile();
        transmitter->set_bias(turn % 3 * 0.5);
        receiver->set_combiner(std::array{"plain", "mmse", "auto"}[turn % 3]);
        receiver->set_detector(turn % 2 ? "carrier" : "envelope");
        if (receiver->packets_bad() + receiver->refusal().size() +
                transmitter->packets_dropped() >
            0)
            expect(false, "no packet is bad");
    });
    expect(store->num_messages() == packets, "modem");
}

void check_virtual_usrp()
{
    const auto usrp = uhd::usrp::multi_usrp::make("type=virtual,pace=fast,air=stress" +
                                                  std::to_string(getpid()));
    usrp->set_tx_freq(uhd::tune_request_t(1e9, 2e5));
    usrp->set_rx_freq(uhd::tune_request_t(1e9, -1e5));
    usrp->set_tx_rate(2e6);
    usrp->set_tx_gain(60);
    const auto out = usrp->get_tx_stream({"fc32"});
    const auto in = usrp->get_rx_stream({"fc32"});
    usrp->issue_stream_cmd(uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS);
    std::atomic<int> acknowledged{0};
    std::thread sender([&] {
        const Samples burst(30000, 0.5F);
        uhd::tx_metadata_t metadata;
        metadata.start_of_burst = metadata.end_of_burst = true;
        for (uhd::async_metadata_t event; acknowledged < 20; ++acknowledged) {
            usrp->set_rx_gain(30 + acknowledged % 2);
            out->send(burst.data(), burst.size(), metadata, 60);
            out->recv_async_msg(event, 60);
        }
    });
    float peak = 0;
    for (Samples buffer(5000); acknowledged < 20;) {
        uhd::rx_metadata_t metadata;
        buffer.back() = 0;
        in->recv(buffer.data(), buffer.size(), metadata, 60);
        peak = std::max(peak, std::abs(buffer.back()));
    }
    sender.join();
    expect(peak > 0.2F, "virtual USRP");
}

void check_two_decoders_at_once()
{
    using namespace gr::unipolar::modem;
    const Scene scenes[] = {Scene(0.055F, 0.02, 0, "ldpc-1/2"), Scene(0.05F, -0.01)};
    const CapturedBurst bursts[] = {scenes[0].captured().at(0),
                                    scenes[1].captured().at(0)};
    std::atomic<int> good = 0;
    const auto decode = [&](int first) {
        Decoder decoder(scenes[0].waveform);
        const DecodeSettings settings;
        for (int k = first; k < first + 4; ++k) {
            if (!decoder.begin(bursts[k % 2], settings) && decoder.may_recover())
                decoder.recover();
            good += decoder.result({true, true, true, true}).payload == scenes[0].payload;
        }
    };
    std::thread other(decode, 1);
    decode(0);
    other.join();
    expect(good == 8, "two decoders at once");
}

void check_the_pool(bool is_behind)
{
    using namespace gr::unipolar::modem;
    std::vector<std::pair<bool, float>> results[2];
    for (auto& result : results) {
        Receiver receiver(
            Scene().waveform,
            [&](const Packet& packet) { // a burst that was cut off has no EVM
                result.emplace_back(packet.ok,
                                    packet.payload.empty() ? 0 : packet.evm_db);
            },
            &result == results ? 1 : 3);
        receiver.settings.effort = gr::unipolar::dsp::Effort::automatic;
        receiver.settings.is_behind = [=] { return is_behind; };
        for (int k = 0; k < 16; ++k) {
            const Scene scene(0.058F + 0.003F * (k % 8), 0.02, 0, "ldpc-1/2");
            receiver.push(scene.samples.data(), scene.samples.size());
        }
        expect(receiver.decoders().is_busy() || receiver.counts().packets_bad > 0,
               "some bursts are hard");
        receiver.flush();
    }
    expect(results[0].size() == 16 && results[0] == results[1],
           "a pool gives what one thread gives");
}

} // namespace

int main()
{
    check_the_pool(false);
    check_the_pool(true);
    check_two_decoders_at_once();
    check_chains();
    check_modem();
    check_virtual_usrp();
}
