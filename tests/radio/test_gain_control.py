# SPDX-License-Identifier: GPL-3.0-or-later
"""The automatic receive gain, on a model of a front end."""

import numpy as np
import pytest
from gnuradio.unipolar import modem
from gnuradio.unipolar.radio._levels import GainControl

import oracle

RATE, CHUNK = 2e6, 8192


class FrontEnd:
    """A radio whose own noise equals its converter's at a gain of `knee_db`."""

    def __init__(self, random, knee_db=50, background=None, **options):
        self.random, self.knee_db, self.chosen = random, knee_db, {"gain": 38.0, "rate": RATE}
        self.control = GainControl(self, **options)
        while not self.control.is_settled:
            self.hear(background() if background else 0.0)
        self.quiet_db = self.chosen["gain"]

    def gain_range(self):
        return 0, 76

    def set_gain(self, gain_db):
        self.chosen["gain"] = gain_db

    def convert(self, signal):
        gain_db = self.chosen["gain"]
        noise = oracle.noise(self.random, CHUNK, 1e-7 * (1 + 10 ** ((gain_db - self.knee_db) / 10)))
        return (
            (noise + signal * 10 ** (gain_db / 20)).astype("c8").view("f4").clip(-1, 1).view("c8")
        )

    def hear(self, signal=0.0, seconds=0.004, **packets):
        for _ in range(round(seconds * RATE / CHUNK)):
            self.control.push(self.convert(signal), **packets)
        return self.chosen["gain"]

    def burst(self, samples):
        """A chunk whose first samples clip at the quiet gain."""
        return (np.arange(CHUNK) < samples) * 2 * 10 ** (-self.quiet_db / 20)


@pytest.mark.parametrize("knee_db", [5, 23, 50])
def test_the_gain_is_just_enough_for_the_noise_and_returns_after_a_neighbour(random, knee_db):
    radio = FrontEnd(random, knee_db)
    assert 5 <= radio.quiet_db - knee_db <= 12
    radio.hear(radio.burst(2000))
    assert radio.hear(seconds=0.05) == radio.quiet_db, "the decoder is still at work"
    assert radio.hear(seconds=0.1) == radio.quiet_db - 10
    assert radio.hear(seconds=5.3) == radio.quiet_db
    radio.hear(radio.burst(1))
    assert radio.hear(seconds=0.2) == radio.quiet_db, "a click is no reason to lower the gain"


@pytest.mark.parametrize("level_db", [-100, -80, -50])
@pytest.mark.parametrize("burst_samples", [256, 4096])
def test_a_bursty_neighbour_does_not_move_the_quiet_gain(random, level_db, burst_samples):
    def neighbour():
        is_on = np.repeat(random.random(CHUNK // burst_samples) < 0.05, burst_samples)
        return is_on * oracle.noise(random, CHUNK, 10 ** (level_db / 10))

    alone_db = FrontEnd(random, 50).quiet_db
    assert {FrontEnd(random, 50, neighbour).quiet_db for _ in range(8)} == {alone_db}


def test_short_bursts_that_cost_some_packets_lower_the_gain_only_in_a_long_pause(random):
    radio = FrontEnd(random)
    assert radio.hear(radio.burst(2000), 0.2, good=1, bad=1) == radio.quiet_db
    assert radio.hear(seconds=0.03) == radio.hear(radio.burst(2000), 0.02) == radio.quiet_db
    assert radio.hear(seconds=0.06) == radio.quiet_db - 10
    radio.hear(seconds=0.2, good=1)
    assert radio.hear(seconds=5.3) == radio.quiet_db - 10, "a gain that gave packets stays"


def test_the_gain_stays_in_any_pause_until_clipping_costs_a_packet(random):
    radio = FrontEnd(random)
    for _ in range(3):
        radio.hear(radio.burst(7000), 0.1, good=1)
        assert radio.hear(seconds=0.2) == radio.quiet_db
    assert radio.hear(radio.burst(7000), 0.016, bad=1) == radio.quiet_db - 30


@pytest.mark.parametrize("over_db", [4, 15, 35, 55])
@pytest.mark.parametrize("mode", [1, 4, 10])
def test_a_strong_sender_is_decoded_from_its_first_packets_on(random, mode, over_db):
    radio, sender = FrontEnd(random), modem.Transmitter(mode=mode)
    receiver = modem.Receiver(scheme="auto", effort="low")
    burst = sender.burst(random.bytes(250 * mode)) / 0.7 * 10 ** ((over_db - radio.quiet_db) / 20)
    count = int(0.4 * RATE / burst.size)
    sent, good = np.tile(burst, count), set()
    for start in range(0, sent.size - CHUNK, CHUNK):
        packets = receiver.push(heard := radio.convert(sent[start : start + CHUNK]))
        starts = [round(packet.sample_offset / burst.size) for packet in packets if packet.ok]
        radio.control.push(heard, len(starts), len(packets) - len(starts))
        good.update(starts)
    lost_until = max(set(range(count - 2)) - good, default=-1) + 1
    assert lost_until * burst.size / RATE < (0.06 if over_db < 20 else 0.25)


def test_a_link_follows_the_other_ends_peaks_and_not_its_own_bursts(random):
    radio = FrontEnd(random, is_link=True)

    def frames(peak_at_quiet_dbfs, seconds):
        for _ in range(round(seconds / 0.02)):
            radio.control.note_peak(peak_at_quiet_dbfs + radio.chosen["gain"] - radio.quiet_db)
            radio.hear(100 * radio.burst(CHUNK), 0.02)
        return radio.chosen["gain"] - radio.quiet_db

    assert [frames(-10, 0.5), frames(8, 0.2), frames(0, 1.5), frames(-30, 2.2)] == [0, -20, -20, 0]
    tried = {radio.hear(1000 * radio.burst(CHUNK), 0.1) - radio.quiet_db for _ in range(25)}
    assert tried == {0, -20, -40}
    assert radio.hear(seconds=1) == radio.quiet_db
