# SPDX-License-Identifier: GPL-3.0-or-later
"""A live source as packets, with repair packets over a sliding window."""

import math
import os
import secrets
import select
import time
from collections import deque
from collections.abc import Iterator

from ..._common.errors import InputError
from . import erasure
from .air_time import Repair
from .stream_packets import OVERHEAD, WINDOW, Kind, StreamPacket, pack, pack_chunk

# How long the first byte of a packet waits for the packet to fill.
_FILL_S = 0.05
# A chunk leaves the window once the source has kept us waiting this long in all. That bounds
# the time for which a receiver holds a slow stream behind a gap.
_WINDOW_S = 2.0
# When the source falls silent, the last chunks get their repair packets at these intervals.
_TAIL_S, _TAIL_PACKETS = 0.12, 3
_PAUSE_S = 1.0
_END_PACKETS = 6


class Encoder:
    """Makes the packets of one stream, whose name is random unless `stream` gives it."""

    def __init__(self, repair: Repair, stream: int | None = None) -> None:
        self.size = self.packets = self.repair_packets = 0
        self._repair, self._stream = repair, secrets.randbits(32) if stream is None else stream
        self._sequence = self._tail_left = 0
        self._owed = self._waited_s = 0.0
        # For each chunk: the value of _waited_s when the chunk was sent, and the chunk.
        self._window: deque[tuple[float, bytes]] = deque(maxlen=WINDOW if repair.share else 0)

    @property
    def patience_s(self) -> float:
        """How long the source may be silent before idle() is due."""
        return _TAIL_S if self._tail_left else _PAUSE_S

    def waited(self, seconds: float) -> None:
        self._waited_s += seconds
        while self._window and self._waited_s - self._window[0][0] > _WINDOW_S:
            self._window.popleft()

    def data(self, chunk: bytes) -> list[bytes]:
        symbol = pack_chunk(self.size, chunk)
        packet = self._packet(Kind.DATA, symbol)
        self._window.append((self._waited_s, symbol))
        self._sequence += 1
        self.size += len(chunk)
        self._tail_left = _TAIL_PACKETS
        due, self._owed = divmod(self._owed + self._repair.share, 1)
        return [packet, *self._repairs(int(due))]

    def idle(self) -> list[bytes]:
        """The air is free, so protect the last chunks, or say how far the stream has come."""
        repairs = self._repairs(min(self._tail_left, 1))
        self._tail_left = max(self._tail_left - 1, 0) if repairs else 0
        return repairs or [self._packet(Kind.PAUSE, pack_chunk(self.size, b""))]

    def end(self) -> list[bytes]:
        """The last chunk gets as many repair packets as a chunk in mid-stream would."""
        count = max(math.ceil(len(self._window) * self._repair.share), _TAIL_PACKETS)
        longest = max((len(chunk) for _, chunk in self._window), default=0)
        repairs = self._repairs(max(count, self._repair.least(longest)))
        self._window.clear()
        mark = pack_chunk(self.size, b"")
        return repairs + [self._packet(Kind.END, mark) for _ in range(_END_PACKETS)]

    def _packet(self, kind: Kind, symbol: bytes, number: int = 0) -> bytes:
        self.packets += 1
        oldest = self._sequence - len(self._window)
        return pack(StreamPacket(kind, self._stream, self._sequence, oldest, symbol, number))

    def _repairs(self, count: int) -> list[bytes]:
        if not count or not self._window:
            return []
        numbers = [(self.repair_packets + step) % erasure.NUMBERS for step in range(count)]
        self.repair_packets += count
        chunks = [chunk for _, chunk in self._window]
        symbols = erasure.encode(erasure.as_rows(chunks, max(map(len, chunks))), numbers)
        return [self._packet(Kind.REPAIR, *pair) for pair in zip(symbols, numbers, strict=True)]


class LiveStream(Encoder):
    """The packets of what a descriptor gives, in chunks of up to `chunk_len` bytes.

    The descriptor is read only as the packets are taken, which slows a fast source.
    """

    def __init__(self, descriptor: int, chunk_len: int, repair: Repair) -> None:
        super().__init__(repair)
        self._descriptor, self._chunk_len = descriptor, chunk_len
        self.longest_packet = OVERHEAD + chunk_len

    def __iter__(self) -> Iterator[bytes]:
        chunk, due_s = b"", 0.0
        while True:
            before_s = time.monotonic()
            wait_s = max(due_s - before_s, 0) if chunk else self.patience_s
            is_ready = select.select([self._descriptor], [], [], wait_s)[0]
            self.waited(time.monotonic() - before_s)
            if is_ready:
                try:
                    more = os.read(self._descriptor, self._chunk_len - len(chunk))
                except OSError as error:
                    raise InputError(f"cannot read the stream: {error.strerror}") from None
                if not more:
                    break
                due_s = due_s if chunk else time.monotonic() + _FILL_S
                chunk += more
            if not is_ready or len(chunk) == self._chunk_len:
                yield from self.data(chunk) if chunk else self.idle()
                chunk = b""
        yield from self.data(chunk) if chunk else ()
        yield from self.end()
