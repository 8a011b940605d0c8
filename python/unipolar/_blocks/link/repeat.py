# SPDX-License-Identifier: GPL-3.0-or-later
"""The queue of PDUs, and selective repeat for the two directions of one session.

Every frame has a new number, and a radio does not reorder them. So a segment is lost if the peer
has heard a later frame and lacks the segment. No timer resends anything, and an outage builds no
queue.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from .adaptation import Choice
from .frames import MAX_PDU, MAX_SEGMENT, SEGMENT_OVERHEAD, WINDOW, Ack, Frame, Segment

_MAX_BYTES, _BYTES_PER_ENTRY = 16 << 20, 128
# This many of the newest PDUs are never dropped, so that traffic resumes as soon as an outage ends.
_ALWAYS_KEPT = 4
# The longest IP datagram, with the headers of its fragments.
_BURST_BYTES = 72 << 10


class Backlog(deque[tuple[bytes, float, bool]]):
    """Each PDU that waits for its first turn, when the PDU came, and whether it is in the burst.
    A PDU that has waited for `delay_s` is dropped, which makes TCP slow down.

    A burst that finds the queue empty is spared while the link is up. The burst may be the
    fragments of one datagram, and the loss of any fragment would lose the datagram.
    """

    def __init__(self, max_delay_s: float) -> None:
        self.dropped = self.payload_bytes = 0
        # On one frequency, `delay_s` also allows for the wait for our turn.
        self.delay_s = self.max_delay_s = max_delay_s
        self._burst_start_s, self._burst_room = 0.0, 0

    def add(self, pdu: bytes, now_s: float) -> None:
        """Raises ValueError, with the reason, for a PDU that cannot be taken."""
        if not 1 <= len(pdu) <= MAX_PDU:
            raise ValueError(f"a PDU must have from 1 to {MAX_PDU} bytes, not {len(pdu)}")
        if self.payload_bytes + len(self) * _BYTES_PER_ENTRY + len(pdu) > _MAX_BYTES:
            raise ValueError("PDUs come faster than they can be sent, and the queue is full")
        if not self:
            self._burst_start_s, self._burst_room = now_s, _BURST_BYTES
        self._burst_room -= len(pdu)
        is_in_burst = self._burst_room >= 0 and now_s - self._burst_start_s <= self.delay_s
        self.append((pdu, now_s, is_in_burst))
        self.payload_bytes += len(pdu)
        self.expire(now_s, spares_burst=True)

    def expire(self, now_s: float, spares_burst: bool) -> None:
        while len(self) > _ALWAYS_KEPT:
            _, added_s, is_in_burst = self[0]
            if now_s - added_s <= self.delay_s or (spares_burst and is_in_burst):
                return
            self.take()
            self.dropped += 1

    def take(self) -> bytes:
        pdu = self.popleft()[0]
        self.payload_bytes -= len(pdu)
        return pdu


class Sender:
    def __init__(self, backlog: Backlog) -> None:
        # Each frame of segments whose fate is not yet known: the number of the frame that the peer
        # must hear before it can tell that fate, the segments' sequences, and the frame's mode.
        self.flights: list[tuple[int, list[int], Choice]] = []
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

    def take(self, room: int, number: int, choice: Choice) -> list[Segment]:
        """Starts a flight of one segment, and as many more as fit in `room` bytes. Lost segments
        go first."""
        segments: list[Segment] = []
        while self.has_segments():
            length = len(self._due[0].data) if self._due else len(self._backlog[0][0])
            room -= SEGMENT_OVERHEAD + min(length, MAX_SEGMENT)
            if segments and room < 0:
                break
            if not self._due:
                self._cut(self._backlog.take())
            segments.append(self._due.popleft())
        self.flights.append((number, [segment.sequence for segment in segments], choice))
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

    def acknowledge(self, ack: Ack) -> tuple[list[Segment], list[tuple[Choice, bool]]]:
        """Returns the segments that the peer has passed on, and for each flight that is now
        decided, its mode and whether it arrived."""

        def has_arrived(sequence: int) -> bool:
            return sequence < ack.expected or bool(ack.held >> sequence - ack.expected & 1)

        done = [self._unacknowledged.popleft() for _ in range(self.ack.expected, ack.expected)]
        fates = [(mode, has_arrived(sent[-1])) for n, sent, mode in self.flights if n <= ack.heard]
        self.ack, self.flights = ack, self.flights[len(fates) :]
        flying = {sequence for _, sent, _ in self.flights for sequence in sent}
        # Only the latest acknowledgement counts: with the key `none`, an earlier one may be forged.
        waiting = (segment for segment in self._unacknowledged if segment.sequence not in flying)
        self._due = deque(segment for segment in waiting if not has_arrived(segment.sequence))
        return done, fates


class Receiver:
    """`leftovers` are the PDUs that the last session left undelivered."""

    def __init__(self, leftovers: Iterable[bytes] = ()) -> None:
        self._leftovers = deque(leftovers)
        self._heard = self._expected = 0
        self._held: dict[int, Segment] = {}
        # The start of a long PDU, or None where the next segment must start one.
        self._begun: bytes | None = None

    @property
    def ack(self) -> Ack:
        return Ack(self._heard, self._expected, sum(1 << n - self._expected for n in self._held))

    def take(self, frame: Frame) -> None:
        """Segments are refused while leftovers wait, or each session could add a window of PDUs."""
        self._heard = frame.number
        for segment in frame.segments:
            if 0 <= segment.sequence - self._expected < WINDOW and not self._leftovers:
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
        while self._leftovers:
            yield self._leftovers.popleft()
        while segment := self._held.pop(self._expected, None):
            self._expected += 1
            begun = b"" if segment.starts else self._begun
            self._begun = None
            if begun is not None and len(pdu := begun + segment.data) <= MAX_PDU:
                if segment.ends:
                    yield pdu
                else:
                    self._begun = pdu
