# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on two cores, against a paced source and against input that is made to be slow."""

import os
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _modes, modem, simulate
from measure import PACKET, ROUNDS, replayer, timed
from own_schemes import NumpyFlip

import helpers
import oracle

RATE = 20e6
random = np.random.default_rng(5)


def at_margin(mode, margin_db, packets=(PACKET,)):
    snr_db = _modes.ladder()[mode].peak_snr_db + margin_db
    return oracle.radio(helpers.transmit(packets, mode=mode), random, snr_db, power=0.49)


def with_noise(samples, sigma):
    return (samples + oracle.noise(random, samples.size, 2 * sigma**2)).astype(np.complex64)


def changing_geometries(end=None):
    senders = [
        modem.Transmitter(n, scheme="eu", layers=6 if end else 2, fec="ldpc-1/2")
        for n in range(16384, 16374, -2)
    ]
    return with_noise(np.concatenate([sender.burst(b"x")[:end] for sender in senders] * 4), 0.004)


def spoiled(*shape, **sending):
    """A clean training promises a packet that no refiner can then save."""
    sender = modem.Transmitter(*shape, modulation="256qam", headroom=2.5, **sending)
    burst = sender.burst(4 * PACKET)
    bursts = [np.r_[burst[:4200], with_noise(burst[4200:], 0.02)] for _ in range(10)]
    return with_noise(np.concatenate(bursts), 0.002)


def bent(*shape, **sending):
    """Short bursts behind a curve, with fading and an echo, so that every refiner is tried."""
    burst = modem.Transmitter(*shape, modulation="256qam", **sending).burst(PACKET[:300])
    x = np.tile(np.r_[burst[:4200], with_noise(burst[4200:], 0.02)], 300_000 // burst.size)
    x *= np.abs(x) ** 0.3 * (1 + 0.25 * np.sin(np.arange(x.size) / 900))
    return with_noise(x + 0.12 * np.roll(x, 6), 0.002)


def overlapping():
    """Each header claims the samples of the next thirty, and finds markers in them."""
    burst = modem.Transmitter(mode=1).burst(5 * PACKET)
    return with_noise(np.tile(np.r_[burst[:4000], np.resize(burst[80:144], 16_000)], 80), 0.004)


HOSTILE = {
    "cut-off headers with large, changing N": lambda: changing_geometries(7000),
    "whole bursts with large, changing N": changing_geometries,
    "cut-off headers whose bursts overlap": overlapping,
    "spoiled payloads in DCO": lambda: spoiled(scheme="dco", fec="3/4"),
    "spoiled payloads in six layers": lambda: spoiled(scheme="laco", layers=6, fec="ldpc-5/6"),
    "spoiled payloads in six layers, with the convolutional code": lambda: spoiled(
        scheme="laco", layers=6, fec="3/4"
    ),
    "spoiled payloads in two layers of N = 16": lambda: spoiled(
        16, 0, scheme="laco", layers=2, fec="3/4"
    ),
    "spoiled payloads in DCO with N = 4094": lambda: spoiled(
        4094, 64, scheme="dco", fec="ldpc-5/6"
    ),
    "eU with N = 502, behind a curve": lambda: bent(502, 0, scheme="eu", fec="ldpc-1/2"),
}


def nanoseconds(make):
    samples, receiver = make(), modem.Receiver(scheme="auto", threads=1)
    return [
        1e9 * timed(lambda: receiver.push(samples) + receiver.flush())[0] / samples.size
        for _ in range(ROUNDS)
    ]


def speed_ups():
    samples = at_margin(0, -0.5, [PACKET] * 96)

    def seconds(receiver):
        start = time.perf_counter()
        receiver.push(samples)
        return time.perf_counter() - start

    one, two = modem.Receiver(threads=1), modem.Receiver(threads=2)
    # In the first round, each decoder gets its memory.
    return [seconds(one) / seconds(two) for _ in range(1 + ROUNDS)][1:]


def simulated_curve():
    """`per` on one core over the receiver alone, and then `per` on two cores over one core."""
    margins_db, cores = np.arange(-0.5, 4.1, 0.5), sorted(os.sched_getaffinity(0))
    snrs_db, receiver = _modes.ladder()[4].peak_snr_db + margins_db, modem.Receiver(threads=1)
    alone_s = sum(10 * timed(receiver.push, at_margin(4, m, [PACKET] * 100))[0] for m in margins_db)

    def seconds(allowed):
        os.sched_setaffinity(0, allowed)
        start = time.perf_counter()
        cpu_s, _ = timed(lambda: simulate.packets(snrs_db, 1500, 1000, axis="peak-snr", mode=4))
        return cpu_s, time.perf_counter() - start

    (cpu_s, one_s), (_, two_s) = seconds(cores[:1]), seconds(cores)
    return [alone_s / cpu_s], [one_s / two_s]


def numpy_flip():
    """Millions of samples in each CPU-second, for both ends together."""
    sender, receiver = modem.Transmitter(scheme=NumpyFlip()), modem.Receiver(scheme=NumpyFlip())

    def exchange():
        samples = np.concatenate([sender.burst(PACKET) for _ in range(100)])
        assert sum(packet.ok for packet in receiver.push(samples) + receiver.flush()) == 100
        return samples.size

    return [size / seconds / 1e6 for seconds, size in (timed(exchange) for _ in range(ROUNDS))]


def paced():
    """A radio overflows when it has to wait. Gives the longest wait, and the easy packets lost."""
    hard = [at_margin(mode, -0.4, [PACKET] * 2) for mode in (0, 4, 7)]
    hard += [make() for make in HOSTILE.values()]
    samples = np.concatenate([np.r_[part, at_margin(4, 8, [b"easy"])] for part in hard])
    replay, repeats, results = replayer(samples), round(3 * RATE / samples.size), []
    for _ in range(3):
        flowgraph, throttle = gr.top_block(), blocks.throttle(gr.sizeof_gr_complex, RATE)
        throttle.set_max_noutput_items(1 << 14)
        flowgraph.connect(
            *replay(repeats), throttle, receiver := unipolar.packet_rx(scheme="auto", effort="auto")
        )
        flowgraph.msg_connect(receiver, "pdus", store := blocks.message_debug(), "store")
        flowgraph.start()
        start, lag_s = time.perf_counter(), 0
        while (sent := throttle.nitems_written(0)) < repeats * samples.size:
            lag_s = max(lag_s, time.perf_counter() - start - sent / RATE - 0.002)
            time.sleep(0.002)
        flowgraph.wait()
        sizes = [pmt.length(pmt.cdr(store.get_message(k))) for k in range(store.num_messages())]
        results.append((1e3 * lag_s, repeats * len(hard) - sizes.count(4)))
    return list(zip(*results, strict=True))
