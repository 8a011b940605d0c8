# SPDX-License-Identifier: GPL-3.0-or-later
"""Our blocks, and the command."""

import os
import subprocess

import numpy as np
from gnuradio import blocks, gr, unipolar
from measure import PACKET, SNR_DB, Rate, best, intact_in, replay, stream_rate, timed

import helpers
import oracle

PACKETS = 40
SAMPLES = 100_000_000


def packet_tx(fec):
    def trial():
        flowgraph, transmitter = gr.top_block(), unipolar.packet_tx(fec=fec)
        flowgraph.connect(transmitter, blocks.null_sink(gr.sizeof_gr_complex))
        for _ in range(4000):
            unipolar.pdu.send(transmitter, PACKET)
        unipolar.pdu.finish(transmitter)
        seconds, _ = timed(flowgraph.run)
        return Rate(
            transmitter.nitems_written(0) / seconds,
            transmitter.packets_sent() * 8 * len(PACKET) / seconds,
        )

    return best(trial)


def packet_rx(fec="none", noise_only=False, count=SAMPLES, snr_db=SNR_DB, **settings):
    random = np.random.default_rng(1)
    samples = oracle.radio(helpers.transmit([PACKET] * PACKETS, fec=fec), random, snr_db)
    samples = oracle.noise(random, samples.size, 1) if noise_only else samples
    repeats = count // samples.size

    def trial():
        flowgraph = gr.top_block()
        receiver = unipolar.packet_rx(**settings)
        store = blocks.message_debug()
        flowgraph.connect(*replay(samples, repeats), receiver)
        flowgraph.msg_connect(receiver, "pdus", store, "store")
        seconds, _ = timed(flowgraph.run)
        intact = intact_in(store)
        share = None if noise_only else intact / (PACKETS * repeats)
        return Rate(samples.size * repeats / seconds, intact * 8 * len(PACKET) / seconds, share)

    return best(trial)


def single_blocks():
    random = np.random.default_rng(2)
    carriers = unipolar.arrays.qam_map(random.integers(16, size=127 * 64))
    chips = unipolar.arrays.modulate(carriers)
    noisy = (chips + random.normal(scale=0.1, size=chips.size)).astype(np.float32)
    frames = helpers.through(chips, unipolar.preamble_inserter(), unipolar.am_modulator()).astype(
        np.complex64
    )
    detected = helpers.through(frames, unipolar.frame_synchronizer(), unipolar.envelope_detector(1))
    inputs = {
        "hermitian_modulator aco_modulator dco_modulator": carriers,
        "flip_framer negative_clipper threshold_detector subframe_recombiner": noisy,
        "hermitian_demodulator aco_demodulator dco_demodulator": noisy,
        "mmse_combiner iterative_combiner am_modulator preamble_inserter": noisy,
        "envelope_detector frame_synchronizer": frames,
        "equalizer": detected.astype(np.float32),
    }
    rates = {"blocks.copy": stream_rate(lambda: blocks.copy(gr.sizeof_float), noisy, 1000)}
    for names, samples in inputs.items():
        for name in names.split():
            rates[name] = stream_rate(getattr(unipolar, name), samples, 35_000_000 // samples.size)
    return rates


def usage(*words):
    """The command's CPU seconds, and its peak memory in MB."""
    # A child of this large process would start with our own peak, so go through a small one.
    report = (
        "import os, sys; child = os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]);"
        "_, status, used = os.wait4(child, 0);"
        "print(status, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)"
    )
    status, seconds, megabytes = helpers.python("-c", report, helpers.COMMAND, *words).split()[-3:]
    assert status == "0", words
    return float(seconds), float(megabytes)


def receive_recording(folder, packets):
    """Samples, CPU seconds and MB, for a file of that many 1500-byte packets."""
    original, recording, copy = (folder / name for name in ("original", "heard.cf32", "copy"))
    original.write_bytes(os.urandom(packets * 1472))
    words = [
        helpers.COMMAND,
        "tx",
        original,
        "--out",
        "-",
        "--fec",
        "none",
        "--packet-size",
        "1472",
    ]
    burst_bytes, random = helpers.transmit([PACKET], fec="none").nbytes, np.random.default_rng(3)
    with (
        subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sender,
        recording.open("wb") as out,
    ):
        while data := sender.stdout.read(20 * burst_bytes):
            out.write(oracle.radio(np.frombuffer(data, np.complex64), random, SNR_DB).data)
    seconds, megabytes = min(
        usage("rx", "--in", recording, "--out", copy, "--force") for _ in range(5)
    )
    assert copy.read_bytes() == original.read_bytes()
    return recording.stat().st_size // 8, seconds, megabytes


def ber():
    """Bits per CPU-second, and MB."""
    words = ("ber", "--snr", 16, "--combiner", "threshold", "--errors", "1e9", "--max-bits")
    (start_up, _), (seconds, megabytes) = usage(*words, 1), usage(*words, "2e8")
    return 2e8 / (seconds - start_up), megabytes
