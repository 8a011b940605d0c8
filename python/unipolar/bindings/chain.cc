// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"

#include <gnuradio/unipolar/burst_framer.h>
#include <gnuradio/unipolar/burst_receiver.h>
#include <gnuradio/unipolar/packet_decoder.h>
#include <gnuradio/unipolar/packet_encoder.h>

void bind_chain(py::module& module)
{
    using namespace gr::unipolar;
    const py::arg_v fft_len("fft_len", 256), cp_len("cp_len", 16),
        scheme("scheme", "flip");
    const py::kw_only named;
    const char* next = "From the next packet on.";

    bind<packet_encoder>(module, "packet_encoder", fft_len, cp_len, named, scheme,
                         "modulation"_a = "16qam", "fec"_a = "1/2", "bias"_a = py::none())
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
    bind<burst_receiver>(module, "burst_receiver", fft_len, cp_len, named, "sps"_a = 2,
                         scheme, "detector"_a = "envelope", "baseband"_a = false)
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
