# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's clock, which a user may set at any time, and which may run faster than the host's."""

import math
import time

from ._port import Port

# Samples with the old time may wait in the radio's buffers for this long after the clock was set.
_BUFFERED_S = 1.0
# The radio's crystal and the host's differ by less than this share.
_TOLERANCE = 1e-3


class Clock:
    """`now_s` is the latest reading, which was asked for at the host's time `asked_s`."""

    def __init__(self, port: Port) -> None:
        self.asked_s, self.now_s = time.monotonic(), port.time_s()
        self._answered_s, self._set_s = time.monotonic(), -math.inf
        # The radio's seconds for each of the host's, in the last two intervals between readings.
        self._paces = 1.0, 1.0

    def read(self, port: Port) -> bool:
        """Takes a reading. True if the clock was set within the last _BUFFERED_S."""
        asked_s, now_s, answered_s = time.monotonic(), port.time_s(), time.monotonic()
        ran_s, longest_s = now_s - self.now_s, answered_s - self.asked_s
        shortest_s = asked_s - self._answered_s
        if ran_s < shortest_s * (1 - _TOLERANCE) or ran_s > longest_s * (1 + _TOLERANCE):
            self._set_s = answered_s
        self._paces = self._paces[1], max(1.0, ran_s / longest_s)
        self.asked_s, self.now_s, self._answered_s = asked_s, now_s, answered_s
        return answered_s < self._set_s + _BUFFERED_S

    def seconds_until(self, radio_s: float) -> float:
        """On the host's clock. Setting the clock affects one interval alone, so it is no pace."""
        return (radio_s - self.now_s) / min(self._paces)
