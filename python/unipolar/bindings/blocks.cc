// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks' docstrings come from grc/, and are attached in __init__.py.
#include "settings.h"

#include <gnuradio/unipolar/aco_demodulator.h>
#include <gnuradio/unipolar/aco_modulator.h>
#include <gnuradio/unipolar/am_modulator.h>
#include <gnuradio/unipolar/burst_framer.h>
#include <gnuradio/unipolar/burst_receiver.h>
#include <gnuradio/unipolar/dco_demodulator.h>
#include <gnuradio/unipolar/dco_modulator.h>
#include <gnuradio/unipolar/diode_channel.h>
#include <gnuradio/unipolar/diversity_combiner.h>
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
#include <gnuradio/unipolar/packet_decoder.h>
#include <gnuradio/unipolar/packet_encoder.h>
#include <gnuradio/unipolar/peak_limiter.h>
#include <gnuradio/unipolar/preamble_inserter.h>
#include <gnuradio/unipolar/radio_channel.h>
#include <gnuradio/unipolar/subframe_recombiner.h>
#include <gnuradio/unipolar/threshold_detector.h>

#include "blocks/paced_port.h"
#include "blocks/radio_resampler.h"

#include <boost/thread/thread.hpp>

namespace {

template <typename Block>
auto declare(py::module& module, const char* name)
{
    using Base = std::conditional_t<std::is_base_of_v<gr::sync_block, Block>,
                                    gr::sync_block, gr::block>;
    return py::class_<Block, Base, std::shared_ptr<Block>>(module, name,
                                                           py::multiple_inheritance());
}

template <typename Block, typename... Arguments>
auto bind(py::module& module, const char* name, const Arguments&... arguments)
{
    return declare<Block>(module, name).def(py::init(&Block::make), arguments...);
}

} // namespace

void set_combiner(gr::unipolar::packet_rx& block, const GivenCombiner& combiner)
{
    if (!combiner.is_function())
        return block.set_combiner(combiner);
    py::module::import("gnuradio.unipolar._common.combiners")
        .attr("relay_to")(py::cast(block, py::return_value_policy::reference),
                          combiner.given);
}

void bind_blocks(py::module& module)
{
    using namespace gr::unipolar;
    const tx_settings usual;
    const py::arg_v fft_len("fft_len", usual.fft_len), cp_len("cp_len", usual.cp_len);
    const py::arg_v sps("sps", usual.sps), baseband("baseband", usual.baseband);
    const py::arg_v scheme("scheme", usual.scheme),
        modulation("modulation", usual.modulation);
    const py::arg_v symbols("symbols", 8), bias_db("bias_db", 10.0);
    const py::kw_only named;
    const char* next = "From the next packet on.";

    // What a block that is written in Python cannot find out by itself.
    module.def("owners", [](const gr::basic_block& block) {
        return block.weak_from_this().use_count();
    });
    module.def("backlog", [](gr::basic_block& block, const std::string& port) {
        return message_backlog(block, pmt::mp(port));
    });
    module.def("is_stopping",
               [] { return boost::this_thread::interruption_requested(); });

    module.def("radio_resampler", &make_radio_resampler);
    bind<hermitian_modulator>(module, "hermitian_modulator", fft_len);
    bind<hermitian_demodulator>(module, "hermitian_demodulator", fft_len);
    bind<flip_framer>(module, "flip_framer", fft_len, cp_len);
    bind<subframe_recombiner>(module, "subframe_recombiner", fft_len, cp_len);
    bind<aco_modulator>(module, "aco_modulator", fft_len, cp_len);
    bind<aco_demodulator>(module, "aco_demodulator", fft_len, cp_len);
    bind<dco_modulator>(module, "dco_modulator", fft_len, cp_len, bias_db)
        .def("set_bias_db", &dco_modulator::set_bias_db, "bias_db"_a,
             "From the next symbol on.");
    bind<dco_demodulator>(module, "dco_demodulator", fft_len, cp_len, bias_db);
    const py::arg_v layered_scheme("scheme", "laco"), layers("layers", py::none());
    bind<layered_modulator>(module, "layered_modulator", fft_len, cp_len, named,
                            layered_scheme, layers);
    bind<layered_demodulator>(module, "layered_demodulator", fft_len, cp_len, named,
                              layered_scheme, layers, modulation,
                              "combiner"_a = "iterative")
        .def("set_combiner", &layered_demodulator::set_combiner, "combiner"_a,
             "From the next symbol on.");

    const py::arg_v enabled("enabled", true);
    const char* bypass = "While it is disabled, the block passes its input on unchanged.";
    bind<negative_clipper>(module, "negative_clipper", named, enabled)
        .def("set_enabled", &negative_clipper::set_enabled, "enabled"_a, bypass);
    bind<threshold_detector>(module, "threshold_detector", fft_len, cp_len,
                             "threshold"_a = py::none(), named, scheme, enabled)
        .def("set_enabled", &threshold_detector::set_enabled, "enabled"_a, bypass)
        .def("set_threshold", &threshold_detector::set_threshold, "threshold"_a,
             "In the units of the input. None is automatic.")
        .def("threshold", &threshold_detector::threshold,
             "The one in use, also when it is automatic.");
    bind<mmse_combiner>(module, "mmse_combiner", fft_len, cp_len, named, scheme);
    bind<iterative_combiner>(module, "iterative_combiner", fft_len, cp_len, named,
                             modulation, scheme)
        .def("set_modulation", &iterative_combiner::set_modulation, "modulation"_a,
             "The constellation that the transmitter uses.");

    bind<am_modulator>(module, "am_modulator", sps, named, "level"_a = 0.14,
                       "pulse"_a = "rrc", "carrier"_a = 0.0, "predistort"_a = 1.0)
        .def("set_level", &am_modulator::set_level, "level"_a,
             "What a chip of 1 comes out as.");
    bind<envelope_detector>(module, "envelope_detector", sps, named, "gain"_a = 1.0)
        .def("set_gain", &envelope_detector::set_gain, "gain"_a,
             "The factor on the magnitude.");

    bind<preamble_inserter>(module, "preamble_inserter", fft_len, cp_len, named, symbols,
                            scheme, "bias"_a = 0.0);
    bind<frame_synchronizer>(module, "frame_synchronizer", fft_len, cp_len, named,
                             symbols, scheme, sps);
    bind<equalizer>(module, "equalizer", fft_len, cp_len, named, symbols, scheme,
                    "tracking"_a = true)
        .def("set_tracking", &equalizer::set_tracking, "tracking"_a,
             "From the next frame on.");
    bind<peak_limiter>(module, "peak_limiter", "peak"_a = 0.7, named, sps)
        .def("set_peak", &peak_limiter::set_peak, "peak"_a,
             "The largest magnitude that comes out.");
    bind<interference_filter>(module, "interference_filter", sps, named, enabled)
        .def("set_enabled", &interference_filter::set_enabled, "enabled"_a, bypass);

    bind<radio_channel>(
        module, "radio_channel", "snr_db"_a = 30.0, named, sps, "delay_chips"_a = 0.0,
        "carrier_offset"_a = 0.0, "clock_ppm"_a = 0.0, "echoes"_a = py::tuple(),
        "signal_power"_a = 0.0098, "seed"_a = 1, "doppler"_a = 0.0, "rician_k"_a = 0.0,
        "interferer"_a = "none", "interferer_db"_a = 10.0, "interferer_offset"_a = 0.25,
        "compression"_a = 0.0, "linewidth"_a = 0.0, "drift"_a = 0.0)
        .def("set_linewidth", &radio_channel::set_linewidth, "linewidth"_a,
             "As a share of the chip rate.")
        .def("set_interferer_db", &radio_channel::set_interferer_db, "interferer_db"_a,
             "Its power while it is on the air, over signal_power.")
        .def("set_snr_db", &radio_channel::set_snr_db, "snr_db"_a,
             "The SNR after the matched filter, for a signal of signal_power.")
        .def("set_carrier_offset", &radio_channel::set_carrier_offset, "carrier_offset"_a,
             "As a share of the chip rate.");

    bind<diode_channel>(module, "diode_channel", "peak_snr_db"_a = 40.0, named,
                        "knee"_a = 10.0, sps, "video_bandwidth"_a = 0.0, "peak"_a = 0.7,
                        "seed"_a = 1)
        .def("set_peak_snr_db", &diode_channel::set_peak_snr_db, "peak_snr_db"_a,
             "The output at the peak, over the noise after the matched filter.")
        .def(
            "set_knee", &diode_channel::set_knee, "knee"_a,
            "The amplitude at which the law turns from square to linear, over the peak.");
    bind<diversity_combiner>(module, "diversity_combiner", sps)
        .def("levels_dbfs", &diversity_combiner::levels_dbfs,
             "Each branch's power in the latest 640 chips.")
        .def("loudest_dbfs", &diversity_combiner::loudest_dbfs,
             "The same at the loudest moment since the last call.");

    with_tx_settings(declare<packet_tx>(module, "packet_tx"))
        .def("packets_sent", &packet_tx::packets_sent,
             "Bursts whose last sample has gone out.")
        .def("packets_dropped", &packet_tx::packets_dropped,
             "PDUs that were malformed, or found the queue full.")
        .def("latest_tx_time", &packet_tx::latest_tx_time,
             "The latest tx_time among the bursts so far, in seconds, or 0.");
    with_rx_settings(declare<packet_rx>(module, "packet_rx"))
        .def("_describe_radio", &packet_rx::describe_radio)
        .def("snr_db", &packet_rx::snr_db,
             "Of the latest packet, good or bad. NaN before the first.")
        .def("profile", &packet_rx::profile,
             "The SNR in dB of FFT bins 0 to N/2. Empty before the first packet.")
        .def("packets_ok", &packet_rx::packets_ok, "Packets whose CRC matched.")
        .def("packets_by_carrier", &packet_rx::packets_by_carrier,
             "Of those, the packets that the carrier detector decoded.")
        .def("packets_bad", &packet_rx::packets_bad,
             "Packets that failed their CRC, or were cut off.")
        .def("packets_skipped", &packet_rx::packets_skipped,
             "Of those, the packets that the auto effort gave less, to keep up.")
        .def("packets_refused", &packet_rx::packets_refused,
             "Packets made with other settings, or by a newer release.")
        .def("refusal", &packet_rx::refusal,
             "Why the latest of the refused packets was refused.")
        .def("packets_dropped", &packet_rx::packets_dropped,
             "Good packets that a stalled consumer had no room for.")
        .def("overflows", &packet_rx::overflows,
             "Gaps in the stream, from a USRP Source's rx_time tags.");

    bind<packet_encoder>(module, "packet_encoder", fft_len, cp_len, named, scheme,
                         modulation, "fec"_a = usual.fec, "bias"_a = py::none())
        .def("set_modulation", &packet_encoder::set_modulation, "modulation"_a, next)
        .def("set_fec", &packet_encoder::set_fec, "fec"_a, next)
        .def("set_bias", &packet_encoder::set_bias, "bias"_a, next)
        .def("packets_sent", &packet_encoder::packets_sent,
             "Packets whose last subcarrier has gone out.")
        .def("packets_dropped", &packet_encoder::packets_dropped,
             "PDUs that were malformed, or found the queue full.");
    bind<burst_framer>(module, "burst_framer", fft_len, cp_len, named, scheme,
                       "padding"_a = 0)
        .def("packets_dropped", &burst_framer::packets_dropped,
             "Packets whose chips were cut short, or that have another shape.");
    bind<burst_receiver>(module, "burst_receiver", fft_len, cp_len, named, sps, scheme,
                         "detector"_a = "envelope", baseband)
        .def("set_detector", &burst_receiver::set_detector, "detector"_a, next)
        .def("packets_refused", &burst_receiver::packets_refused,
             "Packets of another shape, or from a newer release.")
        .def("refusal", &burst_receiver::refusal, "Why the latest of those was refused.")
        .def("overflows", &burst_receiver::overflows,
             "Gaps in the stream, from a USRP Source's rx_time tags.");
    bind<packet_decoder>(module, "packet_decoder", fft_len, cp_len, named, scheme)
        .def("snr_db", &packet_decoder::snr_db,
             "Of the latest packet, good or bad. NaN before the first.")
        .def("packets_ok", &packet_decoder::packets_ok, "Packets whose CRC matched.")
        .def("packets_bad", &packet_decoder::packets_bad,
             "Packets that failed their CRC, or were cut off.")
        .def("packets_dropped", &packet_decoder::packets_dropped,
             "Good packets that a stalled consumer had no room for.");
}
