# SPDX-License-Identifier: GPL-3.0-or-later
"""Selective repeat, for the two directions of one session.

Every frame has a new number, and a radio does not reorder them. So a segment is lost if the peer
has heard a later frame and lacks the segment. No timer resends anything, and an outage builds no
queue.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from .adaptation import Choice
from .backlog import Backlog
from .frames import MAX_PDU, MAX_SEGMENT, SEGMENT_OVERHEAD, WINDOW, Ack, Frame, Segment


class Flight(NamedTuple):
    """A frame of segments whose fate is not yet known. `end_s` is when it left the air."""

    number: int
    sequences: list[int]
    choice: Choice
    air_s: float
    end_s: float


class Sender:
    def __init__(self, backlog: Backlog) -> None:
        self.flights: deque[Flight] = deque()
        self.ack = Ack()
        self._backlog = backlog
        self._next = 0
        self._unacknowledged: dict[int, Segment] = {}
        self._lost: set[int] = set()
        # The segments that the peer holds behind a gap, by its latest acknowledgement.
        self._parked: set[int] = set()
        # What is left of a long PDU.
        self._rest = b""

    def pdus_under_way(self) -> int:
        return sum(segment.ends for segment in self._unacknowledged.values()) + bool(self._rest)

    def has_segments(self) -> bool:
        return bool(self._lost) or self._has_new()

    def waiting_bytes(self) -> int:
        lost = sum(len(self._unacknowledged[n].data) for n in self._lost)
        return lost + len(self._rest) + self._backlog.payload_bytes

    def _has_new(self) -> bool:
        return bool(self._rest or self._backlog) and self._next < self.ack.expected + WINDOW

    def take(self, room: int) -> list[Segment]:
        """At least one segment, and as many more as fit in `room` bytes. Resent ones go first."""
        segments: list[Segment] = []
        for sequence in sorted(self._lost):
            segment = self._unacknowledged[sequence]
            room -= SEGMENT_OVERHEAD + len(segment.data)
            if segments and room < 0:
                return segments
            self._lost.remove(sequence)
            segments.append(segment)
        while self._has_new():
            length = min(len(self._rest) or self._backlog.next_len(), MAX_SEGMENT)
            room -= SEGMENT_OVERHEAD + length
            if segments and room < 0:
                break
            starts, pdu = not self._rest, self._rest or self._backlog.take()
            self._rest = pdu[length:]
            segment = Segment(self._next, starts, not self._rest, pdu[:length])
            self._unacknowledged[self._next] = segment
            self._next += 1
            segments.append(segment)
        return segments

    def is_possible(self, ack: Ack, latest_frame: int) -> bool:
        """False if `ack` acknowledges what was never sent, or takes back an earlier `ack`."""
        return (
            ack.heard <= latest_frame
            and ack.expected + ack.held.bit_length() <= self._next
            and ack.expected >= self.ack.expected
        )

    def acknowledge(
        self, ack: Ack, decided: int
    ) -> tuple[list[Segment], list[tuple[Flight, bool]]]:
        """Returns the segments that the peer has passed on, and each flight up to the frame number
        `decided`, with whether it arrived."""
        done = [self._unacknowledged.pop(n) for n in range(self.ack.expected, ack.expected)]
        self.ack = ack
        outcomes = []
        while self.flights and self.flights[0].number <= decided:
            flight = self.flights.popleft()
            outcomes.append((flight, self._has_arrived(flight.sequences[-1])))
            self._parked.update(flight.sequences)
        # Only the latest acknowledgement counts: with the key `none`, an earlier one may be forged.
        waiting = [n for n in self._parked | self._lost if n >= ack.expected]
        self._lost = {n for n in waiting if not self._has_arrived(n)}
        self._parked = set(waiting) - self._lost
        return done, outcomes

    def _has_arrived(self, sequence: int) -> bool:
        place = sequence - self.ack.expected
        return place < 0 or bool(self.ack.held >> place & 1)


class Receiver:
    def __init__(self) -> None:
        self._heard = self._expected = self._bits = 0
        self._held: dict[int, Segment] = {}
        # The start of a long PDU, or None where the next segment must start one.
        self._begun: bytes | None = None

    @property
    def ack(self) -> Ack:
        return Ack(self._heard, self._expected, self._bits)

    def take(self, frame: Frame) -> None:
        self._heard = frame.number
        for segment in frame.segments:
            if 0 <= (place := segment.sequence - self._expected) < WINDOW:
                self._held.setdefault(segment.sequence, segment)
                self._bits |= 1 << place

    def drain(self) -> list[bytes]:
        """At a session's end, when no gap will be filled: the whole PDUs that are still held."""
        pdus = list(self.due())
        while self._held:
            self._expected, self._begun = min(self._held), None
            pdus += self.due()
        return pdus

    def due(self) -> Iterator[bytes]:
        """The PDUs that are next in order. PDUs that the caller leaves here fill the window, and
        so stop the sender, which does not send them again."""
        while segment := self._held.pop(self._expected, None):
            self._expected += 1
            self._bits >>= 1
            begun = b"" if segment.starts else self._begun
            self._begun = None
            if begun is not None and len(pdu := begun + segment.data) <= MAX_PDU:
                if segment.ends:
                    yield pdu
                else:
                    self._begun = pdu
