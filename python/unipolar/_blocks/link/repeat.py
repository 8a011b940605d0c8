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
    """A frame of segments whose fate is not yet known. `end_s` is when the frame ended."""

    number: int
    sequences: list[int]
    choice: Choice
    air_s: float
    end_s: float


class Sender:
    def __init__(self, backlog: Backlog) -> None:
        self.flights: list[Flight] = []
        self.ack, self._backlog = Ack(), backlog
        # The segments from `ack.expected` on, and those of them that are yet to be sent or resent.
        self._unacknowledged: deque[Segment] = deque()
        self._due: deque[Segment] = deque()

    def pdus_under_way(self) -> int:
        return sum(segment.ends for segment in self._unacknowledged)

    def waiting_bytes(self) -> int:
        return sum(len(segment.data) for segment in self._due) + self._backlog.payload_bytes

    def has_segments(self) -> bool:
        if self._due:
            return self._due[0].sequence < self.ack.expected + WINDOW
        return bool(self._backlog) and len(self._unacknowledged) < WINDOW

    def take(self, room: int) -> list[Segment]:
        """At least one segment, and as many more as fit in `room` bytes. Lost segments go first."""
        segments: list[Segment] = []
        while self.has_segments():
            length = len(self._due[0].data) if self._due else self._backlog.next_len()
            room -= SEGMENT_OVERHEAD + min(length, MAX_SEGMENT)
            if segments and room < 0:
                break
            if not self._due:
                self._cut(self._backlog.take())
            segments.append(self._due.popleft())
        return segments

    def _cut(self, pdu: bytes) -> None:
        for start in range(0, len(pdu), MAX_SEGMENT):
            sequence, stop = self.ack.expected + len(self._unacknowledged), start + MAX_SEGMENT
            self._due.append(Segment(sequence, start == 0, stop >= len(pdu), pdu[start:stop]))
            self._unacknowledged.append(self._due[-1])

    def is_possible(self, ack: Ack, latest_frame: int) -> bool:
        """False if `ack` acknowledges what was never sent, or takes back an earlier `ack`."""
        most = len(self._unacknowledged) - ack.held.bit_length()
        return ack.heard <= latest_frame and 0 <= ack.expected - self.ack.expected <= most

    def acknowledge(self, ack: Ack, decided: int) -> tuple[list[Segment], list[Flight]]:
        """Returns the segments that the peer has passed on, and the flights up to the frame number
        `decided`, whose fates has_arrived() now gives."""
        done = [self._unacknowledged.popleft() for _ in range(self.ack.expected, ack.expected)]
        landed = [flight for flight in self.flights if flight.number <= decided]
        self.ack, self.flights = ack, self.flights[len(landed) :]
        flying = {sequence for flight in self.flights for sequence in flight.sequences}
        # Only the latest acknowledgement counts: with the key `none`, an earlier one may be forged.
        waiting = (segment for segment in self._unacknowledged if segment.sequence not in flying)
        self._due = deque(segment for segment in waiting if not self.has_arrived(segment.sequence))
        return done, landed

    def has_arrived(self, sequence: int) -> bool:
        place = sequence - self.ack.expected
        return place < 0 or bool(self.ack.held >> place & 1)


class Receiver:
    def __init__(self) -> None:
        self._heard = self._expected = 0
        self._held: dict[int, Segment] = {}
        # The start of a long PDU, or None where the next segment must start one.
        self._begun: bytes | None = None

    @property
    def ack(self) -> Ack:
        return Ack(self._heard, self._expected, sum(1 << n - self._expected for n in self._held))

    def take(self, frame: Frame) -> None:
        self._heard = frame.number
        for segment in frame.segments:
            if 0 <= segment.sequence - self._expected < WINDOW:
                self._held.setdefault(segment.sequence, segment)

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
            begun = b"" if segment.starts else self._begun
            self._begun = None
            if begun is not None and len(pdu := begun + segment.data) <= MAX_PDU:
                if segment.ends:
                    yield pdu
                else:
                    self._begun = pdu
