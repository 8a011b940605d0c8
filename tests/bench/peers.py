# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's and GNU Radio's OFDM modems."""

import numpy as np
from gnuradio import blocks, digital, gr
from measure import PACKET, SNR_DB, Rate, compiled, replayer, timed

import oracle

PACKETS = 200


def impaired(samples):
    """Noise, and a carrier a tenth of one of 256 subcarriers off."""
    random = np.random.default_rng(1)
    turned = samples * np.exp(2j * np.pi * 0.1 / 256 * np.arange(samples.size))
    noise = oracle.noise(random, samples.size, np.mean(np.abs(samples) ** 2) / 10 ** (SNR_DB / 10))
    return (turned + noise).astype(np.complex64)


def liquid(folder):
    """Trials of the transmitter and of the receiver."""
    modem = compiled(folder, "cc", "liquid.c", "-lliquid")
    samples = np.zeros(PACKETS * 10_000, np.complex64)

    def sending():
        packets = 2 * PACKETS
        seconds, count = timed(
            lambda: modem.transmit(PACKET, len(PACKET), packets, 0, samples.ctypes)
        )
        return Rate(count / seconds, packets * 8 * len(PACKET) / seconds)

    def receiving():
        seconds, intact = timed(
            lambda: modem.receive(PACKET, len(PACKET), heard.ctypes, heard.size)
        )
        return Rate(heard.size / seconds, intact * 8 * len(PACKET) / seconds)

    heard = impaired(samples[: modem.transmit(PACKET, len(PACKET), PACKETS, 1, samples.ctypes)])
    return sending, receiving


def gnuradio():
    """The same two trials, with its default 64 subcarriers and QPSK. With 8-PSK it loses half
    the packets."""
    packets = PACKETS // 5
    gr.logging().set_default_level(gr.log_levels.warn)
    settings = {"packet_length_tag_key": "length", "bps_payload": 2}

    def transmitter(sink):
        flowgraph = gr.top_block()
        flowgraph.connect(
            blocks.vector_source_b(list(PACKET * packets)),
            blocks.stream_to_tagged_stream(1, 1, len(PACKET), "length"),
            modem := digital.ofdm_tx(**settings),
            sink,
        )
        # A whole packet must fit in each buffer.
        modem.set_min_output_buffer(1 << 16)
        return timed(flowgraph.run)[0]

    def receiving():
        flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
        flowgraph.connect(*replay(1), modem := digital.ofdm_rx(**settings), sink)
        modem.set_min_output_buffer(1 << 15)
        seconds, _ = timed(flowgraph.run)
        intact = bytes(sink.data()).count(PACKET)
        return Rate(heard.size / seconds, intact * 8 * len(PACKET) / seconds)

    def sending():
        seconds = transmitter(blocks.null_sink(gr.sizeof_gr_complex))
        return Rate(heard.size / seconds, packets * 8 * len(PACKET) / seconds)

    transmitter(kept := blocks.vector_sink_c())
    heard = impaired(np.array(kept.data()) / 16)
    replay = replayer(heard)
    return sending, receiving
