# SPDX-License-Identifier: GPL-3.0-or-later
"""Two ends of the link and the air between them, on a simulated clock."""

import heapq
import itertools
import math
import random
from collections import deque

from gnuradio.unipolar._blocks.link.adaptation import LOADED, Rung
from gnuradio.unipolar._blocks.link.endpoint import Endpoint
from gnuradio.unipolar._blocks.link.half_duplex import HalfDuplexEndpoint

BITS_PER_CHIP = [0.23, 0.45, 0.68, 0.9, 1.2, 1.5, 1.8, 2.2, 2.6]
LADDER = [Rung(n, bits, 8.0 + 3.3 * n) for n, bits in enumerate(BITS_PER_CHIP)]


class Modem:
    ladder = LADDER

    def __init__(self, chip_rate, loaded_bits):
        self.chip_rate, self.loaded_bits = chip_rate, loaded_bits

    def air_s(self, rung, size):
        return (1200 + 544 * math.ceil(8 * size / rung.bits_per_chip / 544)) / self.chip_rate

    def profile(self):
        return (20.0,) * 129 if self.loaded_bits else ()

    def loaded_bits_per_chip(self, _):
        return self.loaded_bits


class World:
    """Change its attributes between runs. `error_db` is what the measured SNR is too high by, and
    no mode above `ceiling` decodes. `tamper(frame)` gives further frames to be heard.
    `fading(side, time_s)` adds to the SNR. While `is_deaf`, an end that sends hears only itself."""

    def __init__(self, seed=0, chip_rate=1e6, loaded_bits=0.0, half_duplex=False, **options):
        self.half_duplex = self.is_deaf = half_duplex
        self.fading = lambda side, time_s: 0.0
        self._on_air = (deque(maxlen=500), deque(maxlen=500))
        self.now_s, self.random = 0.0, random.Random(seed)
        self.snr_db, self.error_db, self.ceiling, self.latency_s = 30.0, 0.0, math.inf, 0.03
        self.loss = self.duplicates = self.jitter_s = 0.0
        self.is_cut, self.room = [False, False], [None, None]
        self.tamper = lambda frame: []
        self.modem, self.options = Modem(chip_rate, loaded_bits), options
        self.ends = [self._end(), self._end()]
        self.sent, self.delivered = ([], []), ([], [])
        self.longest_radio_queue_s = 0.0
        self._busy_s, self._events, self._order = [0.0, 0.0], [], itertools.count()

    def _end(self):
        names = random.Random(self.random.random())
        return (HalfDuplexEndpoint if self.half_duplex else Endpoint)(
            self.modem, lambda: self.now_s, names=names, **self.options
        )

    def restart(self, side):
        self.ends[side] = self._end()

    def send(self, side, size=1500):
        """Each PDU starts with its number. `delivered[side]` has those that `side` sent."""
        pdu = len(self.sent[side]).to_bytes(4, "big") + self.random.randbytes(size - 4)
        self.sent[side].append(pdu)
        self.ends[side].send(pdu)

    def run(self, seconds, saturated=()):
        """Returns the bits per second that arrived from side 0."""
        stop_s, before = self.now_s + seconds, len(self.delivered[0])
        while self.now_s < stop_s:
            for side, end in enumerate(self.ends):
                while side in saturated and len(end.backlog) < (400 if self.half_duplex else 8):
                    self.send(side)
                for frame, rung in end.poll():
                    self._transmit(side, frame, rung)
                assert end.wake_s > self.now_s
            arrival_s = self._events[0][0] if self._events else math.inf
            self.now_s = min(arrival_s, stop_s, *(end.wake_s for end in self.ends))
            if self.now_s == arrival_s:
                *_, side, frame, snr_db, (start_s, end_s) = heapq.heappop(self._events)
                overlaps = (a < end_s and b > start_s for a, b in reversed(self._on_air[1 - side]))
                if not (self.is_deaf and any(overlaps)):
                    self.ends[1 - side].receive(frame, snr_db)
                if self.half_duplex:
                    self.ends[side].receive(frame, 50.0)
            for side in (0, 1):
                self.delivered[side].extend(self.ends[1 - side].deliver(self.room[1 - side]))
        return 8 * sum(map(len, self.delivered[0][before:])) / seconds

    def _decodes(self, rung, snr_db):
        if rung.mode == LOADED:
            return snr_db > 20
        odds = 9 * math.exp(min((snr_db - rung.peak_snr_db) / 0.2, 50))
        return rung.mode <= self.ceiling and self.random.random() > 1 / (1 + odds)

    def _transmit(self, side, frame, rung):
        queue_s = self._busy_s[side] - self.now_s
        self.longest_radio_queue_s = max(self.longest_radio_queue_s, queue_s)
        self._busy_s[side] = self.now_s + max(queue_s, 0) + self.modem.air_s(rung, len(frame))
        span = self.now_s + max(queue_s, 0), self._busy_s[side]
        self._on_air[side].append(span)
        first_db, *later = (self.snr_db + self.fading(side, time_s) for time_s in span)
        is_heard = self._decodes(rung, min(first_db, *later)) and self.random.random() >= self.loss
        copies = (is_heard and not self.is_cut[side]) * (
            1 + (self.random.random() < self.duplicates)
        )
        for heard in [frame] * copies + self.tamper(frame):
            delay_s = self.latency_s + self.jitter_s * self.random.random() ** 4
            snr_db = first_db + self.error_db + self.random.gauss(0, 0.5)
            event = self._busy_s[side] + delay_s, next(self._order), side, heard, snr_db, span
            heapq.heappush(self._events, event)


def numbers(world, side):
    """Of the PDUs that arrived from `side`, which must be whole, in order and each there once."""
    found = [int.from_bytes(pdu[:4], "big") for pdu in world.delivered[side]]
    assert found == sorted(set(found))
    assert world.delivered[side] == [world.sent[side][number] for number in found]
    return found


def chatter(world, rounds):
    for _ in range(rounds):
        for _ in range(world.random.randrange(4)):
            world.send(world.random.randrange(2), world.random.choice([4, 60, 1500, 1501, 7000]))
        world.run(world.random.uniform(0.01, 0.3))


def disturb(world, event):
    if event == "fade":
        world.snr_db -= 15
    elif event.endswith("outage"):
        world.is_cut = [True, event == "outage"]
        world.run(5, saturated=[0, 1])
        assert not world.ends[0].status().up
        world.is_cut = [False, False]
    else:
        world.restart(int(event[-1]))


def settled_rate(world, seconds=6):
    world.run(2, saturated=[0])
    return world.run(seconds, saturated=[0])


def with_channel(world, **channel):
    vars(world).update(channel)
    return world
