# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds which of a recording's channels holds packets, by decoding each of them.

The readings of one stream are decoded side by side, so that a pipe needs no second pass. Streams
are tried one after the other, until one gives a good packet.
"""

import contextlib
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

from .._interrupts import uninterrupted
from .._samples import Samples
from ..modem import Receiver
from ..recordings._base import SampleStream
from ..recordings._channels import Reading
from .capture import Packets
from .tracker import Tracker

Deliver = Callable[[int, Packets], object]

# The others drop out when one reading has this many good packets.
_ENOUGH_PACKETS = 16
# Of the bad packets of a reading that is not yet chosen, this many are kept.
_MAX_BAD = 256


@dataclass(eq=False)
class _Entrant:
    tracker: Tracker
    waiting: Packets = field(default_factory=list)
    snr_db: float = 0.0

    @property
    def good(self) -> int:
        return self.tracker.counts()[0]

    def add(self, packets: Packets) -> None:
        if snrs_db := [packet.snr_db for packet in packets if packet.ok]:
            self.snr_db = statistics.fmean(snrs_db)
        older = self.waiting[:-_MAX_BAD]
        self.waiting = [p for p in older if p.ok] + self.waiting[-_MAX_BAD:] + packets

    def rank(self) -> tuple[float, ...]:
        """With no good packet, headers count. Of equals, the file's own word decides."""
        reading, receiver = self.tracker.reading, self.tracker.receiver
        headers = 0 if self.good else self.tracker.counts()[1] + bool(receiver.refusal())
        return self.good, headers, reading.is_stated, not reading.is_pair, self.snr_db


class Finder:
    """`best` is the tracker that leads, and `rivals` are the other channels with good packets."""

    def __init__(self, readings: list[Reading], tracker_for: Callable[[Reading], Tracker]) -> None:
        self._tracker_for = tracker_for
        by_stream: dict[SampleStream, list[Reading]] = {}
        for reading in readings:
            by_stream.setdefault(reading.stream, []).append(reading)
        self._untried = list(by_stream.values())
        self._entrants = self._next_entrants()
        if not self._entrants:
            # The options suit no reading, and the likeliest one can best say why.
            tracker_for(max(readings, key=lambda reading: reading.is_stated))
        self._leader = self._entrants[0]
        self.rivals: list[Reading] = []
        # The bytes that one sample of all channels takes, in the stream that is being read.
        self.frame_size = 0

    @property
    def best(self) -> Tracker:
        return self._leader.tracker

    @property
    def receiver(self) -> Receiver:
        return self.best.receiver

    def _next_entrants(self) -> list[_Entrant]:
        entrants: list[_Entrant] = []
        while self._untried and not entrants:
            for reading in sorted(self._untried.pop(0), key=lambda r: not r.is_stated):
                with contextlib.suppress(ValueError):  # such as an offset with real samples
                    entrants.append(_Entrant(self._tracker_for(reading)))
        return entrants

    def run(self, deliver: Deliver) -> None:
        """Calls deliver(samples, packets) after each chunk, with its length.

        However the reading ends, even by an interrupt, all that was decoded is delivered.
        """
        try:
            while self._entrants:
                self._read_stream(deliver)
                self._entrants = [] if self._leader.good else self._next_entrants()
        finally:
            with uninterrupted():
                deliver(0, self._taken())

    def _read_stream(self, deliver: Deliver) -> None:
        stream = self._entrants[0].tracker.reading.stream
        self.frame_size = stream.frame_size
        try:
            for frames in stream.frames():
                with uninterrupted():
                    self._advance(frames)
                    is_alone = self._entrants == [self._leader] and not self._untried
                    enough = 1 if stream.source.is_live else _ENOUGH_PACKETS
                    is_chosen = is_alone or self._leader.good >= enough
                    deliver(len(frames), self._taken() if is_chosen else [])
        finally:
            with uninterrupted():
                self._advance(None)

    def _advance(self, frames: Samples | None) -> None:
        """None is the stream's end."""
        for entrant in self._entrants:
            tracker = entrant.tracker
            guide = None if entrant.good else next((e for e in self._entrants if e.good), None)
            if guide:
                tracker.follow(guide.tracker)
            entrant.add(tracker.flush() if frames is None else tracker.push(frames))
        self._judge()

    def _taken(self) -> Packets:
        packets, self._leader.waiting = self._leader.waiting, []
        return packets

    def _judge(self) -> None:
        if self._entrants == [self._leader]:
            return
        leader = self._leader = max([self._leader, *self._entrants], key=_Entrant.rank)
        others = [entrant for entrant in self._entrants if entrant is not leader and entrant.good]
        readings = [*self.rivals, *(entrant.tracker.reading for entrant in others)]
        self.rivals = [
            r for r in dict.fromkeys(readings) if not r.is_pair and r is not leader.tracker.reading
        ]
        if leader.good >= _ENOUGH_PACKETS:
            # I alone decodes as well as I and Q do, until the carrier's phase has turned.
            pairs = [e for e in others if e.tracker.reading.is_pair and e.good == leader.good]
            for pair in pairs:
                del pair.waiting[:-_ENOUGH_PACKETS]
            self._entrants = [leader, *pairs]
