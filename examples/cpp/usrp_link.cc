// SPDX-License-Identifier: GPL-3.0-or-later
// usrp_link DEVICE_ARGUMENTS: sends ten packets, and prints the packets that the same
// USRP hears. On a real radio, join TX/RX to RX2 by a cable with 40 dB of attenuation.
#include <gnuradio/blocks/message_debug.h>
#include <gnuradio/top_block.h>
#include <gnuradio/uhd/usrp_sink.h>
#include <gnuradio/uhd/usrp_source.h>
#include <gnuradio/unipolar/packet_rx.h>
#include <gnuradio/unipolar/packet_tx.h>

#include <chrono>
#include <iostream>
#include <thread>

constexpr double freq = 915e6, rate = 2e6;
constexpr int packets = 10;

int main(int count, char** arguments)
{
    if (count != 2) {
        std::cerr
            << "usage: usrp_link DEVICE_ARGUMENTS, such as type=b200 or type=virtual\n";
        return 2;
    }
    const ::uhd::device_addr_t device(arguments[1]);
    const auto sink = gr::uhd::usrp_sink::make(device, ::uhd::stream_args_t("fc32"));
    const auto source = gr::uhd::usrp_source::make(device, ::uhd::stream_args_t("fc32"));
    sink->set_samp_rate(rate);
    source->set_samp_rate(rate);
    // The signal has a carrier, which a radio's DC correction would remove and its LO's
    // leakage would spoil. So each LO goes outside the band, on opposite sides.
    sink->set_center_freq(::uhd::tune_request_t(freq, rate));
    source->set_center_freq(::uhd::tune_request_t(freq, -rate));
    sink->set_gain(
        std::max(sink->get_gain_range().stop() - 45, sink->get_gain_range().start()));
    source->set_normalized_gain(0.5);

    gr::unipolar::tx_settings sending;
    sending.scheme = "aco";
    sending.headroom = "auto";
    sending.padding = 200; // 100 us, in which the radio's transmitter switches on
    const auto transmitter = gr::unipolar::packet_tx::make(sending);
    const auto receiver = gr::unipolar::packet_rx::make(gr::unipolar::rx_settings());
    const auto store = gr::blocks::message_debug::make();

    const auto flowgraph = gr::make_top_block("usrp_link");
    flowgraph->connect(transmitter, 0, sink, 0);
    flowgraph->connect(source, 0, receiver, 0);
    flowgraph->msg_connect(receiver, "pdus", store, "store");
    flowgraph->start();

    using namespace std::chrono_literals;
    std::this_thread::sleep_for(500ms); // for the receiver to start
    for (int number = 0; number < packets; ++number) {
        const std::string text = "packet " + std::to_string(number);
        transmitter->_post(
            pmt::mp("pdus"),
            pmt::cons(pmt::make_dict(), pmt::make_blob(text.data(), text.size())));
    }
    for (int wait = 0; wait < 100 && store->num_messages() < packets; ++wait)
        std::this_thread::sleep_for(100ms);
    flowgraph->stop();
    flowgraph->wait();

    // Anyone can transmit, so the bytes that were heard are not printed as they are.
    for (int index = 0; index < static_cast<int>(store->num_messages()); ++index) {
        const pmt::pmt_t pdu = store->get_message(index);
        std::cout << pmt::length(pmt::cdr(pdu)) << " bytes at an SNR of "
                  << pmt::dict_ref(pmt::car(pdu), pmt::mp("snr_db"), pmt::PMT_NIL)
                  << " dB\n";
    }
    std::cout << store->num_messages() << " of " << packets << " packets arrived\n";
    return store->num_messages() < packets;
}
