# SPDX-License-Identifier: GPL-3.0-or-later
"""Which bytes of a file have arrived."""

from bisect import bisect_left, bisect_right


class Ranges:
    """A set of integers, kept as the sorted edges of half-open ranges."""

    def __init__(self) -> None:
        self._edges: list[int] = []
        self.total = 0

    def __len__(self) -> int:
        return len(self._edges) // 2

    def covers(self, start: int, stop: int) -> bool:
        index = bisect_right(self._edges, start)
        return start == stop or (index % 2 == 1 and stop <= self._edges[index])

    def add(self, start: int, stop: int) -> None:
        if start == stop:
            return
        # Widen to the ranges that this one touches, and put one in their place.
        first = bisect_left(self._edges, start) // 2 * 2
        last = (bisect_right(self._edges, stop) + 1) // 2 * 2
        merged = self._edges[first:last]
        start, stop = min([start, *merged[:1]]), max([stop, *merged[-1:]])
        self.total += stop - start - (sum(merged[1::2]) - sum(merged[::2]))
        self._edges[first:last] = start, stop

    def missing(self, stop: int, start: int = 0) -> list[tuple[int, int]]:
        """The gaps between `start` and `stop`."""
        first, last = bisect_right(self._edges, start), bisect_left(self._edges, stop)
        edges = [start] * (first % 2 == 0) + self._edges[first:last] + [stop] * (last % 2 == 0)
        return list(zip(edges[::2], edges[1::2], strict=True)) if start < stop else []
