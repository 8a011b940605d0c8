# SPDX-License-Identifier: GPL-3.0-or-later
"""Ends of the link and the air between them, on a simulated clock."""

import heapq
import itertools
import math
import pickle
import random
from collections import deque

from gnuradio.unipolar._blocks.link import frames
from gnuradio.unipolar._blocks.link.adaptation import LOADED, Rung
from gnuradio.unipolar._blocks.link.endpoint import Endpoint
from gnuradio.unipolar._blocks.link.half_duplex import HalfDuplexEndpoint
from gnuradio.unipolar._blocks.link.keys import Key

BITS_PER_CHIP = [0.23, 0.45, 0.68, 0.9, 1.2, 1.5, 1.8, 2.2, 2.6]
LADDER = [Rung(n, bits, 8.0 + 3.3 * n) for n, bits in enumerate(BITS_PER_CHIP)]
OUR_KEY, OTHER_KEY, THIRD_KEY = (Key(bytes(range(k, k + 32))) for k in range(3))


class Modem:
    ladder = LADDER

    def __init__(self, chip_rate, loaded_bits):
        self.chip_rate, self.loaded_bits = chip_rate, loaded_bits

    def air_s(self, rung, size):
        return (1200 + 544 * math.ceil(8 * size / rung.bits_per_chip / 544)) / self.chip_rate

    def profile(self):
        return (20.0,) * 129 if self.loaded_bits else ()

    def best_loading(self, _):
        return self.loaded_bits, 0


class World:
    """Sides 0 and 1 are a pair, as are 2 and 3 once they are added. On two frequencies, the even
    sides send on one and the odd sides on the other. Frames that overlap are lost.

    Change its attributes between runs. `error_db` is what the measured SNR is too high by, and
    no mode above `ceiling` decodes. Other pairs hear no mode above `far_ceiling`. `tamper(frame)`
    gives further frames to be heard. `fading(side, time_s)` adds to the SNR. While `is_deaf`, an
    end that sends hears only itself."""

    def __init__(
        self, seed=0, chip_rate=1e6, loaded_bits=0.0, half_duplex=False, key=OUR_KEY, **options
    ):
        self.half_duplex = self.is_deaf = half_duplex
        self.fading = lambda side, time_s: 0.0
        self.now_s, self.random = 0.0, random.Random(seed)
        self.snr_db, self.error_db, self.latency_s = 30.0, 0.0, 0.03
        self.ceiling = self.far_ceiling = math.inf
        self.loss = self.duplicates = self.jitter_s = 0.0
        self.tamper = lambda frame: []
        self.modem, self.options = Modem(chip_rate, loaded_bits), options
        self.ends, self.keys, self.sent, self.delivered = [], [], [], []
        self.is_cut, self.room, self.on_air = [], [], []
        self.longest_radio_queue_s = 0.0
        self._events, self._order = [], itertools.count()
        self.add(key, key)

    def add(self, *keys):
        """Two more sides. A side whose key is None is switched off."""
        for key in keys:
            self.keys.append(key)
            self.ends.append(self._end(key))
            self.sent.append([])
            self.delivered.append([])
            self.is_cut.append(False)
            self.room.append(None)
            self.on_air.append(deque(maxlen=500))

    def _end(self, key):
        draws = random.Random(self.random.random())
        kind = HalfDuplexEndpoint if self.half_duplex else Endpoint
        return key and kind(self.modem, lambda: self.now_s, key, draws=draws, **self.options)

    def restart(self, side):
        self.ends[side] = self._end(self.keys[side])

    def send(self, side, size=1500):
        """Each PDU starts with its number. `delivered[side]` has what the partner of `side` has
        passed on."""
        pdu = len(self.sent[side]).to_bytes(4, "big") + self.random.randbytes(size - 4)
        self.sent[side].append(pdu)
        self.ends[side].send(pdu)

    def run(self, seconds, saturated=()):
        """Returns the bits per second that arrived from side 0."""
        return self.rates(seconds, saturated)[0]

    def rates(self, seconds, saturated=()):
        """Runs, and returns the bits per second that arrived from each side."""
        stop_s, before = self.now_s + seconds, list(map(len, self.delivered))
        ends = {side: end for side, end in enumerate(self.ends) if end}
        while self.now_s < stop_s:
            for side, end in ends.items():
                while side in saturated and len(end.backlog) < (400 if self.half_duplex else 8):
                    self.send(side)
                for frame, rung in end.poll():
                    self._transmit(side, frame, rung)
                assert end.wake_s > self.now_s
            arrival_s = self._events[0][0] if self._events else math.inf
            self.now_s = min(arrival_s, stop_s, *(end.wake_s for end in ends.values()))
            if self.now_s == arrival_s:
                self._arrive(ends, *heapq.heappop(self._events)[2:])
            for side, end in ends.items():
                self.delivered[side ^ 1].extend(end.deliver(self.room[side]))
        return [
            8 * sum(map(len, pdus[count:])) / seconds
            for pdus, count in zip(self.delivered, before, strict=True)
        ]

    def _arrive(self, ends, sender, frame, snr_db, mode, span):
        def is_sending(side):
            earlier = itertools.takewhile(lambda s: s[1] > span[0], reversed(self.on_air[side]))
            return side != sender and any(start_s < span[1] for start_s, _ in earlier)

        def shares_frequency(side):
            return self.half_duplex or side % 2 == sender % 2

        is_hit = any(is_sending(side) for side in ends if shares_frequency(side))
        for side, end in ends.items():
            if side == sender and self.half_duplex:
                end.receive(frame, 50.0)
            elif self.half_duplex or not shares_frequency(side):
                is_too_far = side != sender ^ 1 and mode > self.far_ceiling
                if not (is_hit or is_too_far or (self.is_deaf and is_sending(side))):
                    end.receive(frame, snr_db)

    def _decodes(self, rung, snr_db):
        if rung.mode == LOADED:
            return snr_db > 20
        odds = 9 * math.exp(min((snr_db - rung.peak_snr_db) / 0.2, 50))
        return rung.mode <= self.ceiling and self.random.random() > 1 / (1 + odds)

    def _transmit(self, side, frame, rung):
        start_s = max(self.now_s, self.on_air[side][-1][1] if self.on_air[side] else 0)
        self.longest_radio_queue_s = max(self.longest_radio_queue_s, start_s - self.now_s)
        span = start_s, start_s + self.modem.air_s(rung, len(frame))
        self.on_air[side].append(span)
        first_db, *later = (self.snr_db + self.fading(side, time_s) for time_s in span)
        is_heard = self._decodes(rung, min(first_db, *later)) and self.random.random() >= self.loss
        copies = (is_heard and not self.is_cut[side]) * (
            1 + (self.random.random() < self.duplicates)
        )
        for heard in [frame] * copies + self.tamper(frame):
            arrival_s = span[1] + self.latency_s + self.jitter_s * self.random.random() ** 4
            snr_db = first_db + self.error_db + self.random.gauss(0, 0.5)
            event = arrival_s, next(self._order), side, heard, snr_db, rung.mode, span
            heapq.heappush(self._events, event)


def numbers(world, side):
    """Of the PDUs that arrived from `side`, which must be whole, in order and each there once."""
    found = [int.from_bytes(pdu[:4], "big") for pdu in world.delivered[side]]
    assert found == sorted(set(found))
    assert world.delivered[side] == [world.sent[side][number] for number in found]
    return found


def forged(world, frame, change):
    """The frame with `change(body)` applied and a right tag, as anyone can make it under the key
    `none`. Returns a list, which is empty for a frame of a session that has ended."""
    header = frames.read_header(frame)
    for pairing in (end._pairing for end in world.ends):
        cipher = pairing.session and pairing.session.sending
        if header.greeting:
            cipher = pairing._greeting_cipher(header.greeting)
        if cipher and (body := cipher.open(header.number, header.size, frame)):
            change(body := bytearray(body))
            number = header.number + world.random.choice([0, 1, 1, 1000])
            head = frame[:8] + number.to_bytes(5, "big") + frame[13 : header.size]
            return [cipher.seal(number, head, bytes(body))]
    return []


def state_size(end):
    return len(pickle.dumps({k: v for k, v in vars(end).items() if k not in ("_clock", "_modem")}))


def chatter(world, rounds):
    for _ in range(rounds):
        for _ in range(world.random.randrange(4)):
            world.send(world.random.randrange(2), world.random.choice([4, 60, 1500, 1501, 7000]))
        world.run(world.random.uniform(0.01, 0.3))


def disturb(world, event):
    if event == "fade":
        world.snr_db -= 15
    elif event.endswith("outage"):
        world.is_cut[:2] = True, event == "outage"
        world.run(5, saturated=[0, 1])
        assert not world.ends[0].status()["up"]
        world.is_cut[:2] = False, False
    else:
        world.restart(int(event[-1]))


def settled_rate(world, seconds=6):
    world.run(2, saturated=[0])
    return world.run(seconds, saturated=[0])


def with_channel(world, **channel):
    vars(world).update(channel)
    return world
