# SPDX-License-Identifier: GPL-3.0-or-later
"""Trials of our modem, blocks and kernels."""

import functools
import math
from fractions import Fraction

import numpy as np
from gnuradio import blocks, gr, unipolar
from measure import PACKET, SNR_DB, Rate, compiled, intact_in, replayer, stream, timed

import helpers
import oracle
from conditions import power, turning, wideband_bursts

PACKETS = 24
# A shorter trial would show the cost of starting a flowgraph.
TRIAL_S = 0.25


def packet_tx(**settings):
    def trial():
        flowgraph, transmitter = gr.top_block(), unipolar.packet_tx(**settings)
        flowgraph.connect(transmitter, blocks.null_sink(gr.sizeof_gr_complex))
        for _ in range(500):
            unipolar.pdu.send(transmitter, PACKET)
        unipolar.pdu.finish(transmitter)
        seconds, _ = timed(flowgraph.run)
        return Rate(
            transmitter.nitems_written(0) / seconds,
            transmitter.packets_sent() * 8 * len(PACKET) / seconds,
        )

    return trial


def heard(snr_db=SNR_DB, **sending):
    """Packets back to back, with a delay, and carrier and clock offsets."""
    sent = helpers.transmit([PACKET] * PACKETS, **sending)
    return oracle.radio(sent, np.random.default_rng(1), snr_db)


def jammed():
    """The same beside a tone of ten times their power, through which none decodes unfiltered."""
    samples = heard(fec="1/2")
    tone = np.sqrt(10 * np.mean(np.abs(samples) ** 2)) * turning(-0.33, samples.size)
    return (samples + tone).astype(np.complex64)


def beside_bursts():
    """The defaults, beside bursts of noise 15 dB over them, of 100 chips and on 5% of the time."""
    samples = heard(headroom="auto")
    bursts = wideband_bursts(np.random.default_rng(2), samples.size, "noise", 100)
    return (samples + np.sqrt(10**1.5 * power(samples)) * bursts).astype(np.complex64)


def noise():
    return oracle.noise(np.random.default_rng(1), 500_000, 1)


def replayed(samples, repeats, row=None, **settings):
    """A trial of packet_rx, or of the blocks that `row` makes, on `samples`, so many times over."""
    replay = replayer(samples)

    def trial(repeats=repeats):
        flowgraph = gr.top_block()
        *before, receiver = row() if row else [unipolar.packet_rx(**settings)]
        flowgraph.connect(*replay(repeats), *before, receiver)
        store = blocks.message_debug()
        flowgraph.msg_connect(receiver, "pdus", store, "store")
        seconds, _ = timed(flowgraph.run)
        return Rate(samples.size * repeats / seconds, intact_in(store) * 8 * len(PACKET) / seconds)

    return trial


def packet_rx(samples, **settings):
    """The same for about TRIAL_S, whatever the speed."""
    trial = replayed(samples, 1, **settings)
    return functools.partial(trial, math.ceil(TRIAL_S * trial(4).samples / samples.size))


def ldpc(folder, rate, eb_n0_db):
    """The 1944-bit code, from ratios in floating point to decisions. Only right words count."""
    core = helpers.ROOT / "build/lib/libunipolar-core.a"
    kernel = compiled(folder, "c++", "ldpc.cc", "-std=c++17", f"-I{helpers.ROOT}/lib", core)
    random, words, repeats = np.random.default_rng(4), 500, 10
    number, message_len = ("1/2", "2/3", "3/4", "5/6").index(rate), int(1944 * Fraction(rate))
    sent = random.integers(2, size=(words, 1944), dtype=np.uint8)
    kernel.encode_words(number, sent.ctypes, words)
    mean = 4 * Fraction(rate) * 10 ** (eb_n0_db / 10)
    llrs = random.normal(mean * (2.0 * sent - 1), np.sqrt(2 * mean)).astype(np.float32)

    def trial():
        decided = np.ones_like(sent)
        seconds = sum(
            timed(lambda: kernel.decode_words(number, llrs.ctypes, words, decided.ctypes))[0]
            for _ in range(repeats)
        )
        return Rate(0, repeats * message_len * (decided == sent).all(axis=1).sum() / seconds)

    return trial


def block(name, given, **settings):
    """`given` is the name of one of the signals below."""
    make = functools.partial(getattr(unipolar, name), **settings)
    return stream(make, signals()[given])


def diversity():
    return stream(unipolar.diversity_combiner, signals()["heard"], inputs=2)


def copy():
    return stream(lambda: blocks.copy(gr.sizeof_float), signals()["chips"])


@functools.cache
def signals():
    random = np.random.default_rng(2)
    carriers = unipolar.arrays.qam_map(random.integers(16, size=127 * 64))
    chips = unipolar.arrays.modulate(carriers)
    frames = helpers.through(chips, unipolar.preamble_inserter(), unipolar.am_modulator())
    detected = helpers.through(frames, unipolar.frame_synchronizer(), unipolar.envelope_detector(1))
    return {
        "carriers": carriers,
        "chips": (chips + random.normal(scale=0.1, size=chips.size)).astype(np.float32),
        "frames": frames.astype(np.complex64),
        "detected": detected.astype(np.float32),
        "bursts": helpers.transmit([PACKET] * 4),
        "light": helpers.transmit([PACKET] * 4, baseband=True),
        "heard": heard()[:200_000],
        "jammed": jammed()[:200_000],
    }
