# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem among a script's threads, and at its exit."""

import pickle
import subprocess
import sys

import pytest
from gnuradio.unipolar import modem

from helpers import HANG_S, transmit

LOOP = """
import threading
import numpy as np
from gnuradio.unipolar import arrays, modem, simulate
sender, started = modem.Transmitter(), threading.Event()
clean = np.tile(sender.burst(bytes(800)), 40)
noise = np.random.default_rng(0).standard_normal(2 * clean.size).view(complex)
hard = (clean + 0.07 * noise).astype("c8")
receiver = modem.Receiver(threads=4, effort="full")
own = modem.Receiver(combiner=lambda first, second, _: first - second)
def loop():
    while True:
        {call}
        started.set()
threading.Thread(target=loop, daemon=True).start()
started.wait()
"""


@pytest.mark.parametrize(
    "call",
    [
        "receiver.push(hard)",
        "own.push(clean)",
        "sender.burst(bytes(60000))",
        "simulate.ber(9, fec='1/2', max_bits=1e5)",
        "simulate.packets(9, packets=3)",
    ],
    ids=["push", "combiner", "burst", "ber", "packets"],
)
@pytest.mark.quick("push", "combiner")
def test_a_script_ends_while_a_daemon_thread_is_in_the_modem(call):
    words = [sys.executable, "-c", LOOP.format(call=call)]
    run = subprocess.run(words, capture_output=True, text=True, timeout=HANG_S, check=False)
    assert (run.returncode, run.stderr) == (0, "")


AFTER_MAIN = """
import threading
from gnuradio.unipolar import simulate
def show():
    print(simulate.ber(12, errors=5000).errors, simulate.packets(6, packets=12).loss)
show()
threading.Thread(target=lambda: (threading.main_thread().join(), show())).start()
"""


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_thread_simulates_the_same():
    words = [sys.executable, "-c", AFTER_MAIN]
    run = subprocess.run(words, capture_output=True, text=True, timeout=HANG_S, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    before, after = run.stdout.splitlines()
    assert before == after


def test_a_combiner_reads_its_receivers_counts():
    seen = []

    def combiner(first, second, _):
        seen.append((receiver.packets_ok(), receiver.packets_bad(), receiver.refusal()))
        receiver.profile()
        return first - second

    receiver = modem.Receiver(combiner=combiner)
    assert len(receiver.push(transmit([bytes(100)] * 3))) == 3
    assert sorted(set(seen)) == [(0, 0, ""), (1, 0, ""), (2, 0, "")]


def test_a_combiner_that_pushes_to_its_receiver_is_refused_and_the_receiver_goes_on():
    samples, calls = transmit([b"one"]), []

    def combiner(first, second, _):
        calls.append(None)
        if len(calls) == 1:
            receiver.push(samples)
        return first - second

    receiver = modem.Receiver(combiner=combiner)
    with pytest.raises(ValueError, match="cannot call its own receiver's push"):
        receiver.push(samples)
    assert [packet.payload for packet in receiver.push(samples) if packet.ok] == [b"one"]


def test_a_packet_can_return_from_another_process():
    (packet,) = modem.Receiver(details=True).push(transmit([b"one"]))
    copy = pickle.loads(pickle.dumps(packet))
    assert copy == packet
    assert (copy.points == packet.points).all()
