# SPDX-License-Identifier: GPL-3.0-or-later
"""The history of a stream of samples: its first and latest parts, and where a fault shows best."""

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
        # The chunks of the stream's first window, once that window is full.
        self.first: list[Samples] = []
        self._kept: list[Samples] = []
        self._window: list[Samples] = []
        # A window's score: its bad packets, whether it has good ones, and its strongest moment.
        self._kept_score, self._score = (-1, False, 0.0), (0, False, 0.0)
        self._count = self._since_bad = 0

    def push(self, chunk: Samples, packets_ok: int = 0, packets_bad: int = 0) -> None:
        """The counts are those since the last call."""
        bad, has_good, strongest = self._score
        if len(chunk):
            parts = single_precision(chunk).view(np.float32)
            power = _native.strongest_power(parts) * parts.size / chunk.size
            self.level_dbfs, strongest = decibels(power), max(strongest, power)
            self._window.append(chunk)
        self._score = bad + packets_bad, has_good or packets_ok > 0, strongest
        self._since_bad = 0 if packets_bad else self._since_bad + len(chunk)
        self._count += len(chunk)
        has_fresh_failure = self._since_bad < _MARGIN_SAMPLES
        if packets_ok and not self._score[0] and self._kept_score >= (0, True):
            # While all is well there is nothing to keep, and holding chunks would slow the reading.
            self._window, self._count, self._score = [chunk], len(chunk), (0, True, 0.0)
        elif self._count >= WINDOW_SAMPLES + _MARGIN_SAMPLES * has_fresh_failure:
            if self._score > self._kept_score:
                self._kept, self._kept_score = self._window, self._score
            self.first, self._window = self.first or self._window, self.latest()
            self._count, self._score = sum(map(len, self._window)), (0, False, 0.0)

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
