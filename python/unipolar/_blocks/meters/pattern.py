# SPDX-License-Identifier: GPL-3.0-or-later
"""The test pattern, and counting errors against it wherever in it a stream turns out to be.

Its even points come from one table and its odd points from another, whose lengths have no common
factor. Correlation finds a place in each table, and the two together give the place in a pattern of
half a billion points. So the length of a gap is known, and not only that there was one.
"""

import hashlib
import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._common.samples import Samples
from ..._common.settings import checked

_LENGTHS = (16384, 16875)
_PERIOD = 2 * math.prod(_LENGTHS)
# A stream is judged in cells of about this many points, and searched in blocks of this many.
_CELL, _SEARCH = 128, 512
# After a search has failed, this many points are passed over.
_SKIP = 4096
# A cell is in step from this correlation coefficient on, which is an SNR of -10 dB.
_MIN_CORRELATION = 0.3
# Among so many places, noise alone reaches about four standard deviations.
_MIN_SIGMAS = 5.8
_GAIN_MEMORY = 4096
# The spread of the errors among at least this many groups of points gives their interval.
_GROUPS = 10
_ONES = np.array([byte.bit_count() for byte in range(256)])


class Pattern:
    def __init__(self, modulation: str) -> None:
        self.modulation = checked("modulation", modulation, str)
        self.bits = _native.qam_bits(modulation)
        self._tables = [
            np.frombuffer(hashlib.shake_128(b"gr-unipolar prbs %d" % n).digest(n), np.uint8)
            >> (8 - self.bits)
            for n in _LENGTHS
        ]
        self._spectra = [np.fft.fft(_native.qam_map(table, modulation)) for table in self._tables]

    def labels(self, start: int, count: int) -> NDArray[np.uint8]:
        labels = np.empty(count, np.uint8)
        for parity, table in enumerate(self._tables):
            own = labels[(first := (parity - start) % 2) :: 2]
            own[:] = np.resize(np.roll(table, -((start + first) // 2 % table.size)), own.size)
        return labels

    def points(self, start: int, count: int) -> Samples:
        return _native.qam_map(self.labels(start, count), self.modulation)

    def _place_in(self, table: int, points: Samples) -> int | None:
        spectrum = self._spectra[table]
        correlation = np.fft.ifft(spectrum * np.fft.fft(points, spectrum.size).conj()).real
        place = int(np.argmax(correlation))
        return place if correlation[place] > _MIN_SIGMAS * correlation.std() else None

    def locate(self, points: Samples) -> int | None:
        """The place of the first point, if the points are a part of the pattern."""
        for parity in (0, 1):
            even = self._place_in(0, points[parity::2])
            if even is not None and (odd := self._place_in(1, points[parity + 1 :: 2])) is not None:
                turns = (odd - even) * pow(_LENGTHS[0], -1, _LENGTHS[1]) % _LENGTHS[1]
                return (2 * (even + turns * _LENGTHS[0]) - parity) % _PERIOD
        return None


class Totals:
    """Sums over the last `window` points, or over all points if `window` is 0.

    Errors come a frame or a fade at a time. So the sums are kept for long groups of points, whose
    errors are nearly independent. With no window, the groups double in length as the count grows.
    """

    def __init__(self, window: int) -> None:
        self._window, self._group_len = window, -(-window // _GROUPS) or _CELL
        self.points = 0
        # A row each for the bits, the wrong bits, the signal and the noise. A column is a group.
        self.groups: NDArray[Any] = np.zeros((4, 0))

    def add(self, rows: NDArray[Any]) -> None:
        """`rows` has a column for each point."""
        missing = -self.points % self._group_len  # from the last group
        starts = np.union1d(0, np.arange(missing, rows.shape[1], self._group_len))
        sums = np.add.reduceat(rows, starts, 1)
        if missing:
            self.groups[:, -1] += sums[:, 0]
        self.groups = np.hstack([self.groups, sums[:, bool(missing) :]])
        self.points += rows.shape[1]
        if self._window:
            self.groups = self.groups[:, -_GROUPS - bool(self.points % self._group_len) :]
        while self.groups.shape[1] > 2 * _GROUPS:
            self.groups = np.add.reduceat(self.groups, range(0, self.groups.shape[1], 2), 1)
            self._group_len *= 2


class ErrorCounter:
    """Counts only what is known to be in step, over the last `window` bits or over all bits."""

    def __init__(self, pattern: Pattern, window: int) -> None:
        self.pattern, self.totals = pattern, Totals(-(-window // pattern.bits))
        self.is_locked, self.counted_s = False, -math.inf
        self.frames_lost = self.points_lost = 0
        self._held: Samples = np.zeros(0, np.complex64)
        # Where frames start among the held points, and the first held point's place in the pattern.
        self._frames: list[int] = []
        self._place = 0
        self._after_counted: int | None = None
        self._frame_len = self._skipped = 0
        self._gain_sums = np.zeros(2)

    def push(self, points: Samples, frame_starts: Iterable[int]) -> None:
        self._frames += (self._held.size + start for start in frame_starts)
        if len(self._frames) > 1 and (length := self._frames[-1] - self._frames[-2]):
            self._frame_len = length
        self._held = np.concatenate([self._held, np.nan_to_num(points, posinf=0, neginf=0)])
        while self._follow() if self.is_locked else self._search():
            pass

    def finish(self) -> None:
        """The stream has ended, so its last points need not wait for the next."""
        if self.is_locked and self._held.size and self._matches([0, self._held.size]).all():
            self._count(self._held.size)

    def _drop(self, count: int) -> None:
        self._held, self._place = self._held[count:], (self._place + count) % _PERIOD
        last = [start - count for start in self._frames if start < count][-1:]
        self._frames = last + [start - count for start in self._frames if start >= count]

    def _search(self) -> bool:
        self._drop(skipped := min(self._skipped, self._held.size))
        self._skipped -= skipped
        if self._held.size < _SEARCH:
            return False
        if (place := self.pattern.locate(self._held[:_SEARCH])) is None:
            self._skipped = _SKIP
            return True
        self._place, edges = place, self._edges()
        matches = self._matches(edges[:5])
        first = int(np.argmax(matches))
        # Unless a frame starts with it, the first cell that matches may hold the slip.
        is_whole = edges[first] in self._frames or (not first and self._after_counted is None)
        self._drop(edges[first] if matches[first] and is_whole else edges[first + 1])
        self.is_locked = bool(matches[first])
        return True

    def _edges(self) -> list[int]:
        """Between whole cells. A frame starts a new one, and the last of a frame may be longer."""
        edges = [0]
        for stop in (*self._frames, self._held.size):
            if stop - edges[-1] >= _CELL // 2:
                edges += [*range(edges[-1] + _CELL, stop - _CELL // 2, _CELL), stop]
        return edges[:-1] if edges[-1] == self._held.size else edges

    def _matches(self, edges: list[int]) -> NDArray[np.bool_]:
        heard = self._held[: edges[-1]].astype(complex)
        sent = self.pattern.points(self._place, heard.size)
        product, own, known = (
            np.add.reduceat((a * b.conj()).real, edges[:-1])
            for a, b in ((heard, sent), (heard, heard), (sent, sent))
        )
        return np.asarray(product > _MIN_CORRELATION * np.sqrt(own * known))

    def _follow(self) -> bool:
        if len(edges := self._edges()) < 3:
            return False
        matches = self._matches(edges)
        if matches.all():  # the last cell waits, since a slip may have begun in it unseen
            self._count(edges[-2])
            return False
        bad = int(np.argmin(matches))
        start = edges[bad]
        if self._held.size - start < _SEARCH:
            return False
        place = self.pattern.locate(self._held[start : start + _SEARCH])
        if place == (self._place + start) % _PERIOD:
            self._count(edges[bad + 1])  # it is in step, and its errors are real
            return True
        self._count(counted := start if start in self._frames else edges[max(bad - 1, 0)])
        self._drop(start - counted)
        self.is_locked = False
        return True

    def _count(self, count: int) -> None:
        if not count:
            return
        gap = 0 if self._after_counted is None else (self._place - self._after_counted) % _PERIOD
        if 0 < gap < _PERIOD // 2:  # or else the sender has started again
            self.points_lost += gap
            self.frames_lost += -(-gap // self._frame_len) if self._frame_len else 1
        labels, heard = self.pattern.labels(self._place, count), self._held[:count].astype(complex)
        sent = _native.qam_map(labels, self.pattern.modulation).astype(complex)
        energy = np.abs(sent) ** 2
        self._gain_sums *= math.exp(-count / _GAIN_MEMORY)
        self._gain_sums += np.vdot(sent, heard).real, energy.sum()
        heard /= self._gain_sums[0] / self._gain_sums[1] or 1
        wrong = _ONES[labels ^ _native.qam_decide(heard, self.pattern.modulation)]
        bits = np.full(count, self.pattern.bits)
        self.totals.add(np.stack([bits, wrong, energy, np.abs(heard - sent) ** 2]))
        self._drop(count)
        self._after_counted, self.counted_s = self._place, time.monotonic()
