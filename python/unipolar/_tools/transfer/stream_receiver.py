# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a stream's packets back in order, repairs losses, and counts the bytes that stay lost."""

import functools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from . import erasure, pieces
from .stream_packets import WINDOW, Kind, StreamPacket, parse, trimmed, unpack_chunk

# With no packet for this long, or for several of a slow link's intervals, no repair will come.
_SILENCE_S, _SILENT_INTERVALS = 2.0, 4
# A sender that pauses is heard once a second, unless a second sender drowns it for a while.
# A paused sender that has been silent for _OVERDUE_S may have been replaced.
_PAUSED_SILENCE_S, _OVERDUE_S = 5.0, 1.5
# The packets of other streams wait for such a silence, up to these bounds.
_MAX_HELD_PACKETS, _MAX_HELD_BYTES = 8192, 32 << 20
_MAX_STREAMS = 16


@dataclass
class StreamCounts:
    """The key `stream` of rx's result, which docs/file-transfer.md describes."""

    streams: int = 0
    size: int = 0
    skipped: int = 0
    gaps: int = 0
    missing: int = 0
    ended: bool = False
    unwritten: int = 0


class _Stream:
    """The chunks of one stream, from the first packet that was heard."""

    def __init__(self, first: StreamPacket, packets: dict[str, int]) -> None:
        self.name, self.offset, self.ended, self._packets = first.stream, 0, False, packets
        self._mark: StreamPacket | None = None
        self.start_at(first)

    def start_at(self, packet: StreamPacket) -> None:
        """Forgets all earlier chunks, so call give_up() first."""
        # Near the stream's start, repair packets may still restore the chunks that we missed.
        self.next = packet.sequence if packet.oldest else 0
        self._latest = packet.sequence
        self._chunks: dict[int, bytes] = {}
        self._equations: deque[erasure.Equation] = deque(maxlen=WINDOW)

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

    def _repair(self) -> None:
        useful = [equation for equation in self._equations if equation.covers.stop > self.next]
        for sequence, symbol in erasure.recover(self._chunks, useful).items():
            if chunk := trimmed(symbol):
                self._chunks[sequence] = chunk
                self._packets["packets_repaired"] += sequence >= self.next
            else:  # some equation was false
                self._equations.clear()

    def _release(self, hopeless_before: int) -> list[tuple[int, bytes]]:
        due = []
        while (chunk := self._chunks.get(self.next)) or self.next < hopeless_before:
            due += [unpack_chunk(chunk)] if chunk else []
            self._chunks.pop(self.next - WINDOW, None)  # no useful equation covers that chunk
            self.next += 1
        if self._mark and self._mark.sequence == self.next:
            due.append(unpack_chunk(self._mark.symbol))
            self.ended, self._mark = self._mark.kind is Kind.END, None
        return due


class Playout:
    """Calls `write` with a stream's bytes in order, and `say` with each thing that goes wrong.

    One stream is followed at a time, and the packets of other streams are held. If our stream is
    heard again, the held packets are a second sender's. If our stream stays silent, its sender has
    restarted. A lone packet from another stream, or from far ahead, changes nothing.

    `write` returns how many bytes it wrote. If that is 0, nothing more is written. For a recording,
    `clock` gives the time into the recording.
    """

    def __init__(
        self,
        write: Callable[[bytes], int],
        say: Callable[[str], object],
        clock: Callable[[], float] = time.monotonic,
        is_live: bool = True,
    ) -> None:
        self.counts = StreamCounts()
        self._packets = dict.fromkeys(("packets_ignored", "packets_repaired"), 0)
        self._say_once = functools.cache(say)
        self._write, self._say, self._clock, self._is_live = write, say, clock, is_live
        self._stream: _Stream | None = None
        self._earlier: dict[int, _Stream] = {}
        self._held: list[StreamPacket] = []
        self._held_bytes = 0
        self._second_senders: deque[int] = deque(maxlen=_MAX_STREAMS)
        self._heard_s, self._interval_s, self._is_paused = clock(), 0.0, False

    def result(self) -> dict[str, Any]:
        counts = self.counts
        is_complete = counts.ended and not (counts.gaps or counts.skipped or counts.unwritten)
        return self._packets | {"complete": is_complete, "stream": asdict(counts)}

    def add(self, payload: bytes) -> None:
        if packet := parse(payload):
            self._sort(packet)
            return
        self._packets["packets_ignored"] += 1
        if pieces.parse(payload):
            self._say_once("a file is being sent: to receive it, leave out --stream")

    def settled(self) -> bool:
        """True once the stream has ended. Call this often, since it also acts on a silence."""
        if self._stream and self._is_silent_for(_SILENCE_S):
            self._deliver(self._stream, self._stream.give_up())
            self._follow_if_restarted()
        return self.counts.ended

    def close(self) -> None:
        if not (self._is_live and self._is_paused and self._clock() - self._heard_s < _OVERDUE_S):
            while self._follow_held(lambda packet: packet.stream not in self._second_senders):
                pass
        self._drop_held()
        if self._stream:
            self._deliver(self._stream, self._stream.give_up())

    def _is_silent_for(self, least_s: float) -> bool:
        return self._clock() - self._heard_s > max(least_s, _SILENT_INTERVALS * self._interval_s)

    def _sort(self, packet: StreamPacket) -> None:
        stream = self._stream
        if stream and stream.is_near(packet):
            self._drop_held()
            # An outage is no measure of the link's pace, so the estimate grows only by steps.
            self._interval_s = min(self._clock() - self._heard_s, 2 * self._interval_s + 0.5)
            self._heard_s, self._is_paused = self._clock(), packet.kind is Kind.PAUSE
            self._deliver(stream, stream.add(packet))
        elif stream and stream.ended and packet.stream in self._second_senders:
            self._packets["packets_ignored"] += 1
        elif not stream or stream.ended:
            self._follow([packet])
        else:
            self._held.append(packet)
            self._held_bytes += len(packet.symbol)
            if packet.stream == stream.name:  # our stream returns after an outage
                self._follow_held(lambda held: held.stream == packet.stream)
            self._follow_if_restarted()

    def _follow_if_restarted(self) -> None:
        is_full = len(self._held) >= _MAX_HELD_PACKETS or self._held_bytes >= _MAX_HELD_BYTES
        is_silent = self._is_silent_for(_PAUSED_SILENCE_S if self._is_paused else _SILENCE_S)
        if (is_full or is_silent) and not self._follow_held(lambda _: True) and is_full:
            self._drop_held()

    def _drop_held(self) -> None:
        self._packets["packets_ignored"] += len(self._held)
        for name in {packet.stream for packet in self._held} - set(self._second_senders):
            self._second_senders.append(name)
        self._held, self._held_bytes = [], 0

    def _follow_held(self, may_follow: Callable[[StreamPacket], bool]) -> bool:
        """Follows the first stream of which two packets that belong together are held."""
        latest: dict[int, int] = {}
        for index, packet in enumerate(self._held):
            before, latest[packet.stream] = latest.get(packet.stream, index), index
            is_near = abs(packet.sequence - self._held[before].sequence) <= WINDOW
            if before < index and is_near and may_follow(packet):
                packets, self._held, self._held_bytes = self._held[before:], [], 0
                self._packets["packets_ignored"] += before
                self._follow(packets)
                return True
        return False

    def _follow(self, packets: list[StreamPacket]) -> None:
        first, before = packets[0], self._stream
        if before:
            self._deliver(before, before.give_up())
        # A stream that returns goes on where it was, so that no byte comes twice.
        stream = self._earlier.pop(first.stream, None) or _Stream(first, self._packets)
        self._stream = self._earlier[stream.name] = stream
        if len(self._earlier) > _MAX_STREAMS:
            del self._earlier[next(iter(self._earlier))]
        if stream is not before:
            self.counts.streams += 1
            self._heard_s, self._interval_s = self._clock(), 0.0
            if before and not before.ended:
                self.counts.gaps += 1
                self._say(f"the stream broke off at byte {before.offset:,}, and another follows")
        if not stream.is_near(first):
            stream.start_at(first)
        for packet in packets:
            self._sort(packet)

    def _deliver(self, stream: _Stream, chunks: list[tuple[int, bytes]]) -> None:
        counts, start_s = self.counts, self._clock()
        for offset, data in chunks:
            if offset < stream.offset:
                self._packets["packets_ignored"] += 1
                continue
            if offset > stream.offset == 0:
                counts.skipped += offset
                self._say(f"joined the stream at byte {offset:,}")
            elif offset > stream.offset:
                counts.gaps += 1
                counts.missing += offset - stream.offset
                self._say(f"gap: {offset - stream.offset:,} bytes lost at byte {stream.offset:,}")
            stream.offset = offset + len(data)
            self._output(data)
        counts.ended = stream.ended
        # While the reader keeps us waiting, packets queue up. That is no silence of the sender's.
        self._heard_s += self._clock() - start_s

    def _output(self, data: bytes) -> None:
        counts, may_write = self.counts, not self.counts.unwritten
        counts.unwritten += len(data)
        while may_write:
            written = self._write(data[len(data) - counts.unwritten :])
            counts.size += written
            counts.unwritten -= written
            may_write = bool(written and counts.unwritten)
