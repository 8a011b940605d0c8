# SPDX-License-Identifier: GPL-3.0-or-later
"""A text, or numbered test packets, at a period. The block's help is in grc/."""

import math
import time

from .._common.settings import checked, in_range
from ..pdu import PORT, to_pdu
from .worker import PythonBlock, Worker

_MAX_BYTES = 65535


class _Metronome(Worker):
    def __init__(self, size: int, count: int) -> None:
        super().__init__()
        self._size, self._count = size, count or math.inf
        self.text, self.period_s, self.sent, self._sent_s = b"", 0.0, 0, 0.0

    def on_start(self) -> None:
        self._sent_s = time.monotonic()  # a receiver has one period in which to start

    def step(self) -> float:
        if not self.mailbox.is_running():
            return math.inf
        if self.sent < self._count and (now_s := time.monotonic()) >= self._sent_s + self.period_s:
            # The period does not drift, and a stall is not made up for by a rush of packets.
            self._sent_s = max(self._sent_s + self.period_s, now_s - self.period_s)
            self.sent += 1
            payload = self.text or b"Test packet %d" % self.sent
            self.mailbox.publish(PORT, to_pdu(payload.ljust(self._size), {}))
        if self.sent == self._count:
            self.mailbox.end()
            return math.inf
        return max(self._sent_s + self.period_s - time.monotonic(), 0)


class packet_source(PythonBlock):
    def __init__(
        self, text: str = "", *, period: float = 0.1, size: int = 0, count: int = 0
    ) -> None:
        size = in_range("size", size, 0, _MAX_BYTES, int)
        self._source = _Metronome(size, in_range("count", count, 0, math.inf, int))
        self.set_text(text)
        self.set_period(period)
        super().__init__("packet_source", self._source, outputs=["pdus"])

    def set_text(self, text: str) -> None:
        """The text of the next packets, or "" for numbered test packets."""
        encoded = checked("text", text, str).encode()
        in_range("the text's length in bytes", len(encoded), 0, _MAX_BYTES, int)
        self._source.text = encoded

    def set_period(self, period: float) -> None:
        """The seconds from one packet to the next."""
        self._source.period_s = in_range("period", period, 0.001, math.inf)
        self._source.mailbox.wake()

    def packets_sent(self) -> int:
        """The packets that have left on the port `pdus`."""
        return self._source.sent
