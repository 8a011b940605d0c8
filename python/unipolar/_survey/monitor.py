# SPDX-License-Identifier: GPL-3.0-or-later
"""The history of a stream of samples: its latest part, and the part that best shows a fault."""

import math

import numpy as np

from .. import _native
from .._common.samples import Samples, single_precision
from .._common.units import decibels

WINDOW_SAMPLES = 1 << 21
# A radio's receiver reads the stream in a thread of its own, so it may count a packet this long
# before or after the monitor sees the samples. A window holds that much to each side of a failure.
_MARGIN_SAMPLES = 1 << 19


class Monitor:
    """The stream is cut into overlapping windows. The window with the most bad packets is kept, or
    else a window with good packets, or else the window with the strongest moment.

    A chunk is a vector of samples, or has a column for each channel.
    """

    def __init__(self) -> None:
        # The power of the latest chunk's strongest moment.
        self.level_dbfs = -math.inf
        self._kept: list[Samples] = []
        self._window: list[Samples] = []
        self._kept_score = (-1, False, 0.0)
        self._count = self._bad = self._since_bad = 0
        self._has_good, self._power = False, 0.0

    @property
    def _score(self) -> tuple[int, bool, float]:
        return self._bad, self._has_good, self._power

    def push(self, chunk: Samples, packets_ok: int = 0, packets_bad: int = 0) -> None:
        """The counts are those since the last call."""
        self._bad += packets_bad
        self._since_bad = 0 if packets_bad else self._since_bad + len(chunk)
        self._has_good |= packets_ok > 0
        if not len(chunk):
            return
        parts = single_precision(chunk).view(np.float32)
        power = _native.strongest_power(parts) * parts.size / chunk.size
        self.level_dbfs, self._power = decibels(power), max(self._power, power)
        if packets_ok and not self._bad and self._kept_score >= (0, True):
            # While all is well there is nothing to keep, and holding chunks would slow the reading.
            self._window, self._count, self._power = [chunk], len(chunk), 0.0
            return
        self._window.append(chunk)
        self._count += len(chunk)
        has_fresh_failure = self._since_bad < _MARGIN_SAMPLES
        if self._count >= WINDOW_SAMPLES + _MARGIN_SAMPLES * has_fresh_failure:
            self._slide()

    def _slide(self) -> None:
        if self._score > self._kept_score:
            self._kept, self._kept_score = self._window, self._score
        self._window = self.latest()
        self._count = sum(map(len, self._window))
        self._bad, self._has_good, self._power = 0, False, 0.0

    def latest(self) -> list[Samples]:
        """The chunks of the latest _MARGIN_SAMPLES, or fewer while all is well."""
        chunks, wanted = [], _MARGIN_SAMPLES
        for chunk in reversed(self._window):
            if wanted > 0:
                chunks.append(chunk[-wanted:])
            wanted -= len(chunk)
        return chunks[::-1]

    def samples(self) -> Samples:
        """The window that best shows a fault."""
        chunks = self._kept
        if self._score > self._kept_score:
            is_whole_enough = self._count > WINDOW_SAMPLES // 16
            chunks = self._window if is_whole_enough else self._kept + self._window
        return np.concatenate(chunks) if chunks else np.zeros(0, np.complex64)
