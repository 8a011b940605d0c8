# SPDX-License-Identifier: GPL-3.0-or-later
"""What one radio, cabled to itself, must do. main.py runs these, and gives them `cabled`.

No test sets a transmit gain, and no packet is sent twice.
"""

import contextlib

import numpy as np
import pytest
from gnuradio import gr, unipolar

from helpers import HANG_S, Collector, command, payloads, wait_until

# A packet that has left is taken as lost once the receiver has read this much more signal.
PATIENCE_S = 2


class Loop:
    def __init__(self, cabled, **receiving):
        self.receiver = unipolar.usrp_rx(cabled.device, cabled.freq, **receiving)
        self.sender = unipolar.usrp_tx(cabled.device, cabled.freq, modulation="qpsk")
        self.got, self._flowgraph = Collector(), gr.top_block()
        self._flowgraph.connect(self.sender)
        self._flowgraph.msg_connect(self.receiver, "pdus", self.got, "pdus")
        self._flowgraph.start()
        self.listen(0.1)  # both LOs settle, and the stream of two channels starts

    def close(self):
        self._flowgraph.stop()
        self._flowgraph.wait()
        self.sender.close()
        self.receiver.close()

    def listen(self, seconds, until=lambda: False):
        read = self.receiver.modem.nitems_read
        end = read(0) + seconds * self.receiver.chosen["rate"]
        wait_until(lambda: until() or read(0) > end or self.receiver.failure())
        assert not self.receiver.failure()

    def heard(self, last):
        """Every payload so far, once `last` has come or is overdue."""
        assert self.sender.flush(HANG_S), self.sender.failure()
        self.listen(PATIENCE_S, lambda: last in self.got.payloads)
        return self.got.payloads

    def send_at(self, payload, lead_s):
        at = self.sender.usrp.get_time_now().get_real_secs() + lead_s
        self.sender.send(payload, time=at)
        return at

    def figures(self):
        snrs_db = [meta["snr_db"] for meta in self.got.metas]
        return {
            "tx": dict(self.sender.chosen),
            "rx": dict(self.receiver.chosen),
            "sent": self.sender.packets_sent(),
            "acknowledged": self.sender.packets_acknowledged(),
            "late": self.sender.packets_late(),
            "underflows": self.sender.underflows(),
            "received": len(snrs_db),
            "bad": self.receiver.packets_bad(),
            "median_snr_db": float(np.median(snrs_db)) if snrs_db else None,
        }


@pytest.fixture
def opened(cabled, record_property):
    @contextlib.contextmanager
    def open_loop(**receiving):
        with contextlib.closing(Loop(cabled, **receiving)) as loop:
            try:
                yield loop
            finally:
                record_property("counts", loop.figures())

    return open_loop


@pytest.fixture
def loop(opened):
    with opened() as loop:
        yield loop


@pytest.fixture
def timed_loop(loop):
    if loop.sender._sender.takes_stream:
        pytest.skip("this radio takes a continuous stream, and has no timed bursts")
    return loop


def test_a_file_arrives_whole(loop, random):
    parts = payloads(random, 100, 1000)
    for part in parts:
        loop.sender.send(part)
    assert b"".join(loop.heard(parts[-1])) == b"".join(parts)


def test_flush_returns_only_when_every_burst_has_left(loop, random):
    packets = payloads(random, 10, 1000)
    for packet in packets:
        loop.sender.send(packet)
    assert loop.sender.flush(HANG_S)
    assert loop.sender.packets_acknowledged() == len(packets)
    loop.sender.set_freq(loop.sender.chosen["freq"] - 6e6)  # which would spoil a burst under way
    assert loop.heard(packets[-1]) == packets


def test_timed_bursts_leave_on_time(timed_loop, record_property):
    packets, times = [bytes([number]) for number in range(4)], []
    for packet in packets:
        times.append(timed_loop.send_at(packet, 0.5))
        assert packet in timed_loop.heard(packet)
    delays_s = np.array([meta["time"] for meta in timed_loop.got.metas]) - times
    record_property("delays_s", delays_s.tolist())
    # The delay is the padding and the filters', and so is the same for every burst.
    assert 0 < delays_s.min() < 2e-3
    assert np.ptp(delays_s) < 2e-6


def test_a_late_burst_is_dropped_and_the_next_one_leaves(timed_loop):
    timed_loop.send_at(b"late", -0.05)
    timed_loop.sender.send(b"next")
    assert timed_loop.heard(b"next") == [b"next"]
    assert timed_loop.sender.packets_late() == 1


def test_each_hop_is_heard_on_its_own_frequency_alone(loop, cabled):
    hops = cabled.freq + cabled.hop_hz * np.array([-1, 1, -0.5, 0.5])
    for number, freq in enumerate(hops):
        loop.receiver.set_freq(freq)
        loop.listen(0.05)
        loop.sender.send(b"elsewhere", freq=freq - np.sign(freq - cabled.freq) * 11e6)
        loop.sender.send(packet := bytes([number]), freq=freq)
        assert loop.heard(packet)[number:] == [packet]


def test_two_receive_channels_run_beside_the_transmitter(opened, cabled, random, record_property):
    try:
        unipolar.usrp_rx(cabled.device, cabled.freq, diversity=True).close()
    except ValueError as error:
        if "diversity" not in str(error):
            raise
        pytest.skip("this radio has one receive channel")
    with opened(diversity=True) as loop:
        for packet in (packets := payloads(random, 10, 500)):
            loop.sender.send(packet)
        assert loop.heard(packets[-1]) == packets
        record_property("levels_dbfs", loop.receiver.levels_dbfs())
        assert loop.receiver.usrp.get_center_freq(1) == pytest.approx(cabled.freq, abs=100)


def test_the_radio_opens_again_here_and_in_another_process(opened, cabled):
    for packet in (b"first", b"second"):
        with opened() as loop:
            loop.sender.send(packet)
            assert loop.heard(packet) == [packet]
    command("probe", "--device", cabled.device, "--freq", cabled.freq)
