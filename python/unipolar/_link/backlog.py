# SPDX-License-Identifier: GPL-3.0-or-later
"""The PDUs that wait for their first turn on the air."""

from collections import deque

from .frames import MAX_PDU

MAX_BYTES = 16 << 20
_BYTES_PER_ENTRY = 128
# The newest are kept however old they are, so that traffic resumes as soon as an outage ends.
_ALWAYS_KEPT = 4


class Backlog:
    """With `max_delay_s`, a PDU that has waited that long is dropped, which makes TCP slow down."""

    def __init__(self, max_delay_s: float | None) -> None:
        self.dropped = 0
        self.size = 0
        self._max_delay_s = max_delay_s
        self._entries: deque[tuple[float, bytes]] = deque()

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, pdu: bytes, now_s: float) -> None:
        """Raises ValueError, with the reason, for one that cannot be taken."""
        if not 1 <= len(pdu) <= MAX_PDU:
            raise ValueError(f"a PDU must have from 1 to {MAX_PDU} bytes, not {len(pdu)}")
        if self.size + len(pdu) > MAX_BYTES:
            raise ValueError("PDUs come faster than they can be sent, and the queue is full")
        self._entries.append((now_s, pdu))
        self.size += len(pdu) + _BYTES_PER_ENTRY
        self.expire(now_s)

    def expire(self, now_s: float) -> None:
        if self._max_delay_s is not None:
            while len(self) > _ALWAYS_KEPT and now_s - self._entries[0][0] > self._max_delay_s:
                self.take()
                self.dropped += 1

    def next_len(self) -> int:
        return len(self._entries[0][1])

    def take(self) -> bytes:
        _, pdu = self._entries.popleft()
        self.size -= len(pdu) + _BYTES_PER_ENTRY
        return pdu
