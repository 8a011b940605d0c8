# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a recording that any radio may have made."""

import bisect
import math
import time
from typing import NamedTuple

import numpy as np

from .. import _native
from .._samples import Samples
from .._settings import Settings
from ..modem import Packet, Receiver

Packets = list[Packet]

# The samples per chip that a tuner puts out.
_SPS = 2
# Packets wait this long for the stated side to show that it holds the carrier. On a live
# pipe, whose samples may come slowly or not at all, the clock limits the wait too.
_PATIENCE_CHIPS, _PATIENCE_S = 10_000_000, 1.0
# The two sides heard one burst if they place it this few samples apart.
_SAME_BURST = 64
# A side that hears the same bursts this much better, over so many, has the true carrier.
_ADVANTAGE_DB, _ENOUGH_BURSTS = 0.4, 8
# One burst that is this much better on the other side is only an image.
_IMAGE_DB = 3.0


class Tuning(NamedTuple):
    """In Hz. With `mirror`, the carrier may lie at minus `offset`."""

    rate: float | None
    chip_rate: float | None
    offset: float
    mirror: bool = True


class _Side:
    """A receiver, behind a tuner unless the samples suit it as they are."""

    def __init__(self, settings: Settings, tuner: _native.Tuner | None) -> None:
        self.receiver = Receiver(**settings.receiving())
        self.packets: Packets = []
        self.samples = 0
        self._tuner, self._real = tuner, settings.baseband

    def _receive(self, samples: Samples) -> None:
        self.samples += samples.size
        self.packets += self.receiver.push(samples.real if self._real else samples)

    def push(self, samples: Samples) -> None:
        self._receive(self._tuner.push(samples) if self._tuner else samples)

    def flush(self) -> None:
        if self._tuner:
            self._receive(self._tuner.flush())
        self.packets += self.receiver.flush()


def _sides(settings: Settings, tuning: Tuning) -> list[tuple[Settings, _native.Tuner | None]]:
    rate, chip_rate, offset, mirror = tuning
    if rate is None and (chip_rate or offset):
        raise ValueError("the recording does not give its sample rate: give --rate")
    if offset and settings.baseband:
        raise ValueError("--offset is for a carrier, and --baseband has none")
    rate = rate or 1.0
    chip_rate = chip_rate or rate / settings.sps
    has_room_for_neighbours = settings.sps > 2 and not settings.baseband
    if math.isclose(rate, chip_rate * settings.sps) and not (offset or has_room_for_neighbours):
        return [(settings, None)]
    return [
        (settings.replace(sps=_SPS), _native.Tuner(rate, chip_rate, carrier, _SPS))
        for carrier in ((offset, -offset) if offset and mirror else (offset,))
    ]


def _shortfalls_db(stated: Packets, mirrored: Packets) -> list[float]:
    """How much better the mirror side heard each burst: minus infinity if not at all."""
    places = [packet.sample_offset for packet in mirrored]

    def shortfall_db(packet: Packet) -> float:
        first = bisect.bisect(places, packet.sample_offset - _SAME_BURST)
        matches = mirrored[first : bisect.bisect(places, packet.sample_offset + _SAME_BURST)]
        return matches[0].snr_db - packet.snr_db if matches else -math.inf

    return [shortfall_db(packet) for packet in stated]


def _holds_the_carrier(stated: Packets, mirrored: Packets, ended: bool) -> bool:
    """True once `stated` are seen to be more than weaker copies of `mirrored`."""
    shortfalls_db = _shortfalls_db([packet for packet in stated if packet.ok], mirrored)
    enough = len(shortfalls_db) >= (1 if ended else _ENOUGH_BURSTS) or -math.inf in shortfalls_db
    return enough and sum(shortfalls_db) < _ADVANTAGE_DB * len(shortfalls_db)


class Capture:
    """Decodes a stream with a Receiver made from `settings`.

    Swapping I and Q mirrors the spectrum. The envelope does not mind, but the carrier then
    lies at minus the offset. A neighbour may lie there too, and either side may hear an
    image of the other. So both are decoded, and the mirror wins only if the stated side
    shows nothing of its own.
    """

    def __init__(self, settings: Settings, tuning: Tuning, is_live: bool = False) -> None:
        Receiver(**settings.receiving())  # names any wrong option
        self.is_mirrored = False
        self._is_live = is_live
        self._held_since = math.inf
        self._sides = [_Side(*side) for side in _sides(settings, tuning)]

    @property
    def receiver(self) -> Receiver:
        return self._sides[0].receiver

    def counts(self) -> tuple[int, int]:
        """The good and the bad packets so far, on whichever side has more of each."""
        receivers = [side.receiver for side in self._sides]
        return max(r.packets_ok() for r in receivers), max(r.packets_bad() for r in receivers)

    def push(self, chunk: Samples) -> Packets:
        earlier = len(self._sides[0].packets)
        for side in self._sides:
            side.push(chunk)
        return self._take(earlier, ended=False)

    def flush(self) -> Packets:
        for side in self._sides:
            side.flush()
        return self._take(len(self._sides[0].packets), ended=True)

    def _take(self, settled: int, ended: bool) -> Packets:
        """The packets that are ready. The stated side's first `settled` packets came a chunk
        ago, so the mirror side has had time to decode the same bursts.
        """
        if len(self._sides) > 1:
            self._choose(settled, ended)
        if len(self._sides) > 1:
            return []
        packets, self._sides[0].packets = self._sides[0].packets, []
        return packets

    def _choose(self, settled: int, ended: bool) -> None:
        stated, mirror = self._sides
        first = min(
            (p.sample_offset for side in self._sides for p in side.packets[:1]), default=None
        )
        waited = first is not None and stated.samples - first > _SPS * _PATIENCE_CHIPS
        if first is not None and self._is_live:
            self._held_since = min(self._held_since, time.monotonic())
            waited |= time.monotonic() - self._held_since > _PATIENCE_S
        if _holds_the_carrier(stated.packets[:settled], mirror.packets, ended or waited):
            rated = zip(stated.packets, _shortfalls_db(stated.packets, mirror.packets), strict=True)
            stated.packets = [packet for packet, shortfall_db in rated if shortfall_db < _IMAGE_DB]
            self._sides = [stated]
        elif (ended or waited) and mirror.receiver.packets_ok():
            self._sides, self.is_mirrored = [mirror], True
        elif ended:  # neither decodes, and the side that heard more can best say why
            heard_more = mirror.receiver.packets_bad() > stated.receiver.packets_bad()
            self._sides = [mirror if heard_more else stated]
        elif waited:  # bad packets alone must not pile up
            del stated.packets[:settled], mirror.packets[:]
            self._held_since = math.inf


def decode(samples: Samples, settings: Settings, tuning: Tuning) -> tuple[Packets, Receiver]:
    capture = Capture(settings, tuning)
    return capture.push(samples) + capture.flush(), capture.receiver


def tuned(samples: Samples, settings: Settings, tuning: Tuning) -> tuple[Samples, Settings]:
    """The samples as the receiver on the stated side gets them, and that receiver's settings."""
    settings, tuner = _sides(settings, tuning)[0]
    if tuner:
        samples = np.concatenate([tuner.push(samples), tuner.flush()])
    return np.ascontiguousarray(samples.real if settings.baseband else samples), settings
