# SPDX-License-Identifier: GPL-3.0-or-later
"""Watches a stream of samples, and keeps the part that best shows what went wrong."""

import math

import numpy as np

from .._samples import Samples

_WINDOW_SAMPLES = 1 << 21
_CELL = 1024


def dbfs(power: float) -> float:
    return 10 * math.log10(max(power, 1e-20))


class Monitor:
    """The stream is cut into windows. The one with the most bad packets is kept, or else one with
    good packets, or else the one with the strongest moment."""

    def __init__(self) -> None:
        # The power of the latest chunk's strongest moment.
        self.level_dbfs = -math.inf
        self._kept: list[Samples] = []
        self._window: list[Samples] = []
        self._kept_score = (-1, False, 0.0)
        self._count = self._bad = 0
        self._has_good, self._power = False, 0.0

    @property
    def _score(self) -> tuple[int, bool, float]:
        return self._bad, self._has_good, self._power

    def push(self, chunk: Samples, packets_ok: int = 0, packets_bad: int = 0) -> None:
        """The counts are those since the last call. The chunk must not change afterwards."""
        self._bad += packets_bad
        self._has_good |= packets_ok > 0
        if not chunk.size:
            return
        # Every fourth cell is enough to show a burst, and costs a quarter of the time.
        parts = chunk.view(np.float32)
        cells = (
            parts[: parts.size // _CELL * _CELL].reshape(-1, _CELL)[::4]
            if parts.size >= _CELL
            else parts[None]
        )
        with np.errstate(all="ignore"):
            power = float(np.nan_to_num(np.einsum("ij,ij->i", cells, cells), posinf=0).max())
        power *= parts.size / chunk.size / cells.shape[1]
        self.level_dbfs, self._power = dbfs(power), max(self._power, power)
        if packets_ok and not self._bad and self._kept_score >= (0, True):
            # While all is well there is nothing to keep, and holding chunks would slow the reading.
            self._window, self._count, self._power = [chunk], chunk.size, 0.0
            return
        self._window.append(chunk)
        self._count += chunk.size
        if self._count >= _WINDOW_SAMPLES:
            if self._score > self._kept_score:
                self._kept, self._kept_score = self._window, self._score
            self._window, self._count = [], 0
            self._bad, self._has_good, self._power = 0, False, 0.0

    def samples(self) -> Samples:
        is_whole_enough = self._count > _WINDOW_SAMPLES // 16 or not self._kept
        if self._score > self._kept_score:
            chunks = self._window if is_whole_enough else self._kept + self._window
        else:
            chunks = self._kept
        return np.concatenate(chunks) if chunks else np.zeros(0, np.complex64)
