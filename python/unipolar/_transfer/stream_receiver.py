# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a stream's packets back in order, repairs what it can, and counts what it cannot."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from . import erasure, pieces
from .stream_packets import WINDOW, Kind, StreamPacket, parse, trimmed, unpack_chunk

# With no packet for this long, or for several of a slow link's intervals, no repair will come.
_SILENCE_S, _SILENT_INTERVALS = 2.0, 4
# Another stream takes over after this many of its packets in a row, or two after a silence.
_TAKEOVER_PACKETS = 32
_MAX_STREAMS = 16


@dataclass
class StreamCounts:
    """`skipped` is what had been sent before the first byte that arrived."""

    streams: int = 0
    size: int = 0
    skipped: int = 0
    gaps: int = 0
    missing: int = 0
    ended: bool = False


class _Stream:
    """The chunks of one stream, from the first packet that was heard."""

    def __init__(self, first: StreamPacket) -> None:
        self.name = first.stream
        # Near the start, even chunks that came before we did are worth waiting for.
        self.next = first.sequence if first.oldest else 0
        self.offset = self.repaired = 0
        self.ended = False
        self._latest = first.sequence
        self._chunks: dict[int, bytes] = {}
        self._floor = first.oldest
        self._equations: deque[erasure.Equation] = deque(maxlen=WINDOW)
        self._mark: StreamPacket | None = None

    def is_near(self, packet: StreamPacket) -> bool:
        return packet.stream == self.name and packet.sequence <= self._latest + WINDOW

    def add(self, packet: StreamPacket) -> list[tuple[int, bytes]]:
        """Returns the offset and the data of each chunk that is now due."""
        if packet.sequence < self.next or self.ended:
            return []
        self._latest = max(self._latest, packet.sequence)
        if packet.kind is Kind.DATA:
            self._chunks.setdefault(packet.sequence, packet.symbol)
        elif packet.kind is not Kind.REPAIR:
            self._mark = packet
        elif self.next < packet.sequence:
            covers = range(packet.oldest, packet.sequence)
            self._equations.append(erasure.Equation(covers, packet.number, packet.symbol))
            self._repair()
        return self._release(max(packet.oldest, self._latest - WINDOW))

    def give_up(self) -> list[tuple[int, bytes]]:
        return self._release(self._latest)

    def skip_to(self, packet: StreamPacket) -> None:
        """After give_up(), for a packet that is not near."""
        self.next = self._latest = packet.sequence
        self._floor = packet.oldest
        self._chunks.clear()
        self._equations.clear()

    def _repair(self) -> None:
        useful = [
            equation
            for equation in self._equations
            if equation.covers.start >= self._floor and equation.covers.stop > self.next
        ]
        for sequence, symbol in erasure.recover(self._chunks, useful).items() if useful else ():
            if chunk := trimmed(symbol):
                self._chunks[sequence] = chunk
                self.repaired += sequence >= self.next
            else:  # some equation was false
                self._equations.clear()

    def _release(self, hopeless_before: int) -> list[tuple[int, bytes]]:
        due = []
        while (chunk := self._chunks.get(self.next)) or self.next < hopeless_before:
            due += [unpack_chunk(chunk)] if chunk else []
            self.next += 1
        if self._mark and self._mark.sequence == self.next:
            due.append(unpack_chunk(self._mark.symbol))
            self.ended, self._mark = self._mark.kind is Kind.END, None
        while self._floor < self.next - WINDOW:
            self._chunks.pop(self._floor, None)
            self._floor += 1
        return due


class Playout:
    """Calls `write` with a stream's bytes in order, and `say` with each thing that goes wrong.

    It follows one stream at a time. A lone packet from elsewhere, or from far ahead, moves nothing.
    `clock` is None for a recording, where no silence can be measured.
    """

    def __init__(
        self,
        write: Callable[[bytes], object],
        say: Callable[[str], object],
        clock: Callable[[], float] | None = time.monotonic,
    ) -> None:
        self.counts = StreamCounts()
        self.ignored = self.repaired = 0
        self._heard_file = False
        self._write, self._say, self._clock = write, say, clock or (lambda: 0.0)
        self._stream: _Stream | None = None
        self._earlier: dict[int, _Stream] = {}
        self._strangers: list[StreamPacket] = []
        self._heard_s, self._interval_s = self._clock(), 0.0

    @property
    def complete(self) -> bool:
        counts = self.counts
        return counts.ended and not counts.gaps and not counts.skipped

    def add(self, payload: bytes) -> None:
        if not (packet := parse(payload)):
            self.ignored += 1
            if not self._heard_file and pieces.parse(payload):
                self._heard_file = True
                self._say("a file is being sent: to receive it, leave out --stream")
        elif self._stream and self._stream.is_near(packet):
            self._drop_strangers()
            self._take(self._stream, packet)
        else:
            self._consider(packet)

    def settled(self, quiet_s: float) -> bool:
        """True once the stream has ended. Call it often: it also gives up on gaps in a silence."""
        if self._stream and self._is_silent():
            self._deliver(self._stream, self._stream.give_up())
        return self.counts.ended

    def close(self) -> None:
        if len(self._strangers) > 1:
            self._follow_strangers()
        self._drop_strangers()
        if self._stream:
            self._deliver(self._stream, self._stream.give_up())

    def _is_silent(self) -> bool:
        patience_s = max(_SILENCE_S, _SILENT_INTERVALS * self._interval_s)
        return self._clock() - self._heard_s > patience_s

    def _drop_strangers(self) -> None:
        self.ignored += len(self._strangers)
        self._strangers = []

    def _consider(self, packet: StreamPacket) -> None:
        if self._strangers:
            last = self._strangers[-1]
            if last.stream != packet.stream or abs(packet.sequence - last.sequence) > WINDOW:
                self._drop_strangers()
        self._strangers.append(packet)
        if not self._stream or self._stream.ended:
            needed = 1
        elif packet.stream == self._stream.name or self._is_silent():
            needed = 2
        else:
            needed = _TAKEOVER_PACKETS
        if len(self._strangers) >= needed:
            self._follow_strangers()

    def _follow_strangers(self) -> None:
        packets, self._strangers = self._strangers, []
        first, before = packets[0], self._stream
        if before:
            self._deliver(before, before.give_up())
        # A stream that returns goes on where it was, so that no byte comes twice.
        stream = self._stream = self._earlier.pop(first.stream, None) or _Stream(first)
        self._earlier[stream.name] = stream
        if len(self._earlier) > _MAX_STREAMS:
            del self._earlier[next(iter(self._earlier))]
        if stream is not before:
            self.counts.streams += 1
            if before and not before.ended:
                self.counts.gaps += 1
                self._say(f"the stream broke off at byte {before.offset:,}, and another follows")
        if not stream.is_near(first):
            stream.skip_to(first)
        for packet in packets:
            self._take(stream, packet)

    def _take(self, stream: _Stream, packet: StreamPacket) -> None:
        now_s = self._clock()
        # An outage is no measure of the link's pace, so the estimate grows only by steps.
        self._interval_s = min(now_s - self._heard_s, 2 * self._interval_s + 0.5)
        self._heard_s = now_s
        repaired = stream.repaired
        self._deliver(stream, stream.add(packet))
        self.repaired += stream.repaired - repaired

    def _deliver(self, stream: _Stream, chunks: list[tuple[int, bytes]]) -> None:
        counts = self.counts
        for offset, data in chunks:
            if offset < stream.offset:
                self.ignored += 1
                continue
            if offset > stream.offset == 0:
                counts.skipped += offset
                self._say(f"joined the stream at byte {offset:,}")
            elif offset > stream.offset:
                counts.gaps += 1
                counts.missing += offset - stream.offset
                self._say(f"gap: {offset - stream.offset:,} bytes lost at byte {stream.offset:,}")
            stream.offset = offset + len(data)
            self._write(data)
            counts.size += len(data)
        counts.ended = stream.ended
