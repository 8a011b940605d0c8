# SPDX-License-Identifier: GPL-3.0-or-later
"""The PDUs that wait for their first turn on the air."""

from collections import deque
from typing import NamedTuple

from .frames import MAX_PDU

MAX_BYTES = 16 << 20
_BYTES_PER_ENTRY = 128
# This many of the newest PDUs are never dropped, so that traffic resumes as soon as an outage ends.
_ALWAYS_KEPT = 4
# The longest IP datagram, with the headers of its fragments.
_BURST_BYTES = 72 << 10


class _Entry(NamedTuple):
    pdu: bytes
    added_s: float
    is_in_burst: bool


class Backlog:
    """With `max_delay_s`, a PDU that has waited that long is dropped, which makes TCP slow down.

    A burst that finds the queue empty is spared while the link is up. The burst may be the
    fragments of one datagram, and the loss of any fragment would lose the datagram.
    """

    def __init__(self, max_delay_s: float | None) -> None:
        self.dropped = 0
        self.payload_bytes = 0
        # A wait for our turn on the air is allowed on top of `max_delay_s`.
        self.grace_s = 0.0
        self._max_delay_s = max_delay_s
        self._entries: deque[_Entry] = deque()
        self._burst_start_s, self._burst_room = 0.0, 0

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, pdu: bytes, now_s: float) -> None:
        """Raises ValueError, with the reason, for a PDU that cannot be taken."""
        if not 1 <= len(pdu) <= MAX_PDU:
            raise ValueError(f"a PDU must have from 1 to {MAX_PDU} bytes, not {len(pdu)}")
        if self.payload_bytes + len(self) * _BYTES_PER_ENTRY + len(pdu) > MAX_BYTES:
            raise ValueError("PDUs come faster than they can be sent, and the queue is full")
        if not self._entries:
            self._burst_start_s, self._burst_room = now_s, _BURST_BYTES
        self._burst_room -= len(pdu)
        is_in_burst = self._burst_room >= 0 and not self._is_overdue(self._burst_start_s, now_s)
        self._entries.append(_Entry(pdu, now_s, is_in_burst))
        self.payload_bytes += len(pdu)
        self.expire(now_s, spares_burst=True)

    def _is_overdue(self, since_s: float, now_s: float) -> bool:
        return self._max_delay_s is not None and now_s - since_s > self._max_delay_s + self.grace_s

    def expire(self, now_s: float, spares_burst: bool) -> None:
        while len(self) > _ALWAYS_KEPT and self._is_overdue(self._entries[0].added_s, now_s):
            if spares_burst and self._entries[0].is_in_burst:
                return
            self.take()
            self.dropped += 1

    def next_len(self) -> int:
        return len(self._entries[0].pdu)

    def take(self) -> bytes:
        pdu = self._entries.popleft().pdu
        self.payload_bytes -= len(pdu)
        return pdu
