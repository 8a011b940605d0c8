# SPDX-License-Identifier: GPL-3.0-or-later
"""Text tables, as oscilloscopes, spreadsheets and scripts save them.

The rate depends on every row, so the numbers first go to a temporary file.
"""

import bisect
import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._common.errors import InputError
from ..._native import parse_rows
from .._base import MAX_CHANNELS, SampleStream, Source
from .columns import Column, stored_columns, streams_of
from .labels import rate_in_line, split_label
from .layout import Layout, cells_of, find_layout, find_separator
from .text import EMPTY, GARBLED, NUMBER, WORD, blocks, shown

# The table must start within the first half of these.
_HEAD_LINES, _HEAD_CHARS = 2000, 4 << 20
# Instruments that speak SCPI write 9.9e37 for infinity.
_OVER_RANGE = 9e37
_FLOAT = np.dtype(float)
# A line with this many cells is a whole channel.
_LONG_LINE_CELLS = 4 * MAX_CHANNELS
# As NumPy and MATLAB write them: (1+2j) and 1+2i.
_UNSIGNED = r"\d[\d.]{0,30}(?:[eE][-+]?\d{1,3})?"
_COMPLEX = re.compile(rf"(?<![\w.])\(?([-+]?{_UNSIGNED}) ?([-+]) ?({_UNSIGNED})[ij]\)?")


class _Rows:
    """Collects a table's rows in a file, and knows the line that each came from."""

    def __init__(self, layout: Layout, scratch: IO[bytes]) -> None:
        self._layout, self._scratch = layout, scratch
        self._count, self._line = 0, layout.start + 1
        # For each block: its first row, its first line, and a bit for each line that is a row.
        self._index: list[tuple[int, int, bytes]] = []
        # The rows that come before any totals or remarks at the foot.
        self.size = 0
        self.has_holes = False
        self._garbled = 0
        self._first_garbled = ""

    def add(self, text: str) -> None:
        columns = self._layout.columns
        values, kinds = parse_rows(text, self._layout.separator, columns[-1] + 1)
        if len(columns) <= columns[-1]:
            values, kinds = values.take(columns, axis=1), kinds.take(columns, axis=1)
        is_row: NDArray[np.bool_] = np.ones(len(kinds), bool)
        if kinds.min(initial=NUMBER) >= NUMBER:
            self.size = self._count + len(kinds) if len(kinds) else self.size
        else:
            is_row = self._sift(text, kinds)
            values = values[is_row]
        self.has_holes |= not np.abs(values).max(initial=0) < _OVER_RANGE
        self._scratch.write(values.data)
        self._index.append((self._count, self._line, np.packbits(is_row).tobytes()))
        self._count, self._line = self._count + len(values), self._line + len(kinds)

    def _sift(self, text: str, kinds: NDArray[Any]) -> NDArray[np.bool_]:
        """Which lines are rows. In a single column, a word stands in for a sample."""
        by_column = np.ascontiguousarray(kinds.T)
        is_row: NDArray[np.bool_] = by_column.max(axis=0) >= (
            NUMBER if len(by_column) > 1 else WORD
        )
        is_garbled = (by_column == GARBLED).any(axis=0)
        if is_garbled.any() and not self._garbled:
            first = int(is_garbled.argmax())
            line = text.split("\n", first + 1)[first]
            self._first_garbled = f"line {self._line + first} is {shown(line)}"
        self._garbled += np.count_nonzero(is_garbled)
        is_sound = ((by_column >= NUMBER) | (by_column == EMPTY)).all(axis=0)[is_row]
        if is_sound.any():
            self.size = self._count + int(np.flatnonzero(is_sound)[-1]) + 1
        return is_row

    def place(self, row: int) -> str:
        first, line, bits = self._index[bisect.bisect(self._index, row, key=lambda e: e[0]) - 1]
        lines = np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8)))
        return f"line {line + lines[row - first]}"

    def columns(self) -> list[Column]:
        if self._garbled > 50 + self.size / 100:
            raise InputError(
                f"{self._first_garbled}, which is not a row of plain numbers, and "
                f"{self._garbled - 1:,} more lines are not"
            )
        layout, width = self._layout, len(self._layout.columns)

        def stored(size: int) -> list[Column]:
            return stored_columns(self._scratch, 0, _FLOAT, (size, width), by_column=False)

        # A file that was cut off may end in half a row.
        is_cut = self.size > 1 and any(
            np.isnan(c.read(self.size - 2, self.size)).tolist() == [False, True]
            for c in stored(self.size)
        )
        return [
            replace(column, name=name, unit=unit, rate=layout.rate, place=self.place)
            for column, name, unit in zip(
                stored(self.size - is_cut), layout.names, layout.units, strict=True
            )
            # Tektronix puts the extremes between samples beside each channel.
            if "peak detect" not in name.lower() or width == 1
        ]


def _filled(column: Column, low: float, high: float, start: int, stop: int) -> NDArray[Any]:
    # The rows on either side are there to interpolate from.
    first = max(start - 16, 0)
    values = column.read(first, min(stop + 16, column.size)).clip(low, high)
    if (is_hole := np.isnan(values)).all():
        values[:] = low
    elif is_hole.any():
        known = np.flatnonzero(~is_hole)
        values[is_hole] = np.interp(np.flatnonzero(is_hole), known, values[known])
    part: NDArray[Any] = values[start - first : stop - first]
    return part


def _mended(column: Column, notes: list[str]) -> Column:
    """A value over the range becomes the column's extreme, and a missing one is interpolated."""
    low, high, start = np.inf, -np.inf, 0
    # Each is a count, and the first such row.
    flaws: dict[str, tuple[int, int]] = {}
    for values in column.blocks():
        sound = values[np.abs(values) < _OVER_RANGE]
        low, high = sound.min(initial=low), sound.max(initial=high)
        for flaw, is_flawed in (
            ("over the range", np.abs(values) >= _OVER_RANGE),
            ("missing or no number, and interpolated", np.isnan(values)),
        ):
            if is_flawed.any():
                count, first = flaws.get(flaw, (0, start + int(is_flawed.argmax())))
                flaws[flaw] = count + np.count_nonzero(is_flawed), first
        start += values.size
    for flaw, (count, first) in flaws.items():
        amount = "1 value is" if count == 1 else f"{count:,} values are"
        notes.append(f"in {column.name or 'a column'}, {amount} {flaw}, from {column.place(first)}")
    limits = (low, high) if low <= high else (0.0, 0.0)
    return replace(column, read=functools.partial(_filled, column, *limits)) if flaws else column


def _has_long_lines(lines: list[str], separator: str) -> bool:
    long = [line for line in lines if len(line) > _LONG_LINE_CELLS]
    if not long or 2 * sum(map(len, long)) < sum(map(len, lines)):
        return False
    kinds = parse_rows(long[-1] + "\n", separator, _LONG_LINE_CELLS)[1]
    return bool(np.mean(kinds >= NUMBER) > 0.9)


def _columns_from_lines(texts: Iterable[str], separator: str, scratch: IO[bytes]) -> list[Column]:
    """For a table that lies on its side, as a script saves a row vector."""
    columns: list[Column] = []
    rate = None
    lines = (line for text in texts for line in text.split("\n")[:-1])
    for number, line in enumerate(lines, 1):
        if not _has_long_lines([line], separator):
            rate = rate or rate_in_line(line)
            continue
        if len(columns) == MAX_CHANNELS:
            raise InputError(
                f"at line {number}, both its rows and its columns exceed {MAX_CHANNELS}"
            )
        width = sum(map(line.count, " \t" if separator == " " else separator)) + 1
        (values,), (kinds,) = parse_rows(line + "\n", separator, width)
        first, last = np.flatnonzero(kinds >= NUMBER)[[0, -1]]
        name, unit = split_label("".join(cells_of(line, separator)[:1]) if first else "")
        offset = scratch.seek(0, 2)
        scratch.write(values[first : last + 1].data)
        (column,) = stored_columns(scratch, offset, _FLOAT, (int(last + 1 - first), 1), False)
        place = functools.partial("number {1} after the first in line {0}".format, number)
        columns.append(
            replace(column, name=name, unit=unit, rate=rate, place=place, is_leading=not columns)
        )
    return columns


def _opening(texts: Iterator[str]) -> str:
    head = ""
    for text in texts:
        head += text
        if len(head) > _HEAD_CHARS or head.count("\n") >= _HEAD_LINES:
            break
    return head or "\n"


def _in_parts(texts: Iterable[str], row: str) -> Iterator[str]:
    """With each complex number as two cells."""
    separator = next((mark for mark in ",;\t" if mark in row), " ")
    return (_COMPLEX.sub(rf"\1{separator}\2\3", text) for text in texts)


def read(source: Source) -> list[SampleStream]:
    texts = blocks(source)
    head = _opening(texts)
    lines = head.split("\n", _HEAD_LINES)[:-1]
    row = lines[len(lines) // 2]
    if is_complex := 0 < len(_COMPLEX.findall(row[:9999])) <= MAX_CHANNELS // 2:
        texts = _in_parts(itertools.chain([head], texts), row)
        head = next(texts)
        lines = head.split("\n", _HEAD_LINES)[:-1]
    separator = find_separator(lines)
    if _has_long_lines(lines, separator):
        columns = _columns_from_lines(itertools.chain([head], texts), separator, source.scratch())
        has_holes, time_unit, notes = True, None, []
    else:
        layout = find_layout(lines, separator)
        rows = _Rows(layout, source.scratch())
        for text in itertools.chain([head.split("\n", layout.start)[-1]], texts):
            rows.add(text)
        columns, has_holes, time_unit = rows.columns(), rows.has_holes, layout.time_unit
        notes = list(layout.notes)
    streams = streams_of([_mended(c, notes) for c in columns] if has_holes else columns, time_unit)
    streams[0].notes += notes
    if is_complex and len(streams[0].names) == 2:
        streams[0].iq = (0, 1)
    return streams
