# SPDX-License-Identifier: GPL-3.0-or-later
"""Text tables, as oscilloscopes, spreadsheets and scripts save them.

The rate depends on every row, so the numbers first go to a temporary file.
"""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from ..._common.errors import InputError
from ..._native import parse_rows
from .._base import MAX_CHANNELS, SampleStream, Source
from .columns import Column, streams_of
from .labels import rate_in_line, split_label
from .layout import Layout, cells_of, find_layout, find_separator
from .text import EMPTY, GARBLED, NUMBER, WORD, blocks, shown

# The table must start within the first half of these.
_HEAD_LINES, _HEAD_CHARS = 2000, 4 << 20
# Instruments that speak SCPI write 9.9e37 for infinity.
_OVER_RANGE = 9e37
# A line with this many cells is a whole channel.
_LONG_LINE_CELLS = 4 * MAX_CHANNELS
# As NumPy and MATLAB write them: (1+2j) and 1+2i.
_UNSIGNED = r"\d[\d.]{0,30}(?:[eE][-+]?\d{1,3})?"
_COMPLEX = re.compile(rf"(?<![\w.])\(?([-+]?{_UNSIGNED}) ?([-+]) ?({_UNSIGNED})[ij]\)?")


def _columns_from_rows(texts: Iterable[str], layout: Layout, source: Source) -> list[Column]:
    """Each column gets a file, and so do the rows' line numbers, which a message may name."""
    line, width, example = layout.start + 1, len(layout.columns), ""
    columns = [Column(source.scratch(), name=name, unit=unit) for name, unit in layout.labels]
    numbers = Column(source.scratch(), dtype=np.dtype(np.intp))
    # `size` counts the rows that come before any totals or remarks at the foot.
    size = garbled = wordless = 0
    for text in texts:
        values, kinds = parse_rows(text, layout.separator, layout.columns[-1] + 1)
        kinds = kinds.T[layout.columns]
        # In a single column, a word stands in for a sample.
        rows = np.flatnonzero(kinds.max(axis=0) >= (NUMBER if width > 1 else WORD))
        for column, place in zip(columns, layout.columns, strict=True):
            column.file.write(values[:, place][rows].data)
        numbers.file.write((line + rows).data)
        spoilt = np.flatnonzero((kinds == GARBLED).any(axis=0))
        if spoilt.size:
            lines = text.split("\n")
            wordless += sum(not re.search("[A-Za-z]{2}", lines[row]) for row in spoilt)
            example = example or f"line {line + spoilt[0]} is {shown(lines[spoilt[0]])}"
        sound = np.flatnonzero(((kinds >= NUMBER) | (kinds == EMPTY)).all(axis=0)[rows])
        size = numbers.size + int(sound[-1]) + 1 if sound.size else size
        numbers.size += rows.size
        line, garbled = line + len(values), garbled + spoilt.size
    if garbled:
        fault = f"{example}, which is not a row of plain numbers (such lines: {garbled:,})"
        # A garbled line with a word may be a remark. A garbled line with no word was a row.
        if garbled > 50 + size / 100 or wordless > 1 + size / 100:
            raise InputError(fault)
        layout.notes.append(fault)
    columns[0].is_leading = width > 1
    # A missing time cannot be interpolated in the first row, so that row is left out.
    times = [c for c in columns if size > 2 and (c.is_named_time or (c.is_leading and not c.name))]
    skipped = any(np.isnan(c.read(0, 1)[0]) for c in times)
    # A file that was cut off may end in half a row.
    endings = [np.isnan(c.read(size - 2, size)).tolist() for c in columns if size > 1]
    size -= skipped + ([False, True] in endings)
    for column in (*columns, numbers):
        column.offset, column.size = column.dtype.itemsize * skipped, size
        column.rate, column.place = layout.rate, lambda row: f"line {numbers.read(row, row + 1)[0]}"
    # Tektronix puts the extremes between samples beside each channel.
    return [c for c in columns if "peak detect" not in c.name.lower() or width == 1]


def _has_long_lines(lines: list[str], separator: str) -> bool:
    long = [line for line in lines if len(line) > _LONG_LINE_CELLS]
    if not long or 2 * sum(map(len, long)) < sum(map(len, lines)):
        return False
    kinds = parse_rows(long[-1] + "\n", separator, _LONG_LINE_CELLS)[1]
    return bool(np.mean(kinds >= NUMBER) > 0.9)


def _columns_from_lines(texts: Iterable[str], separator: str, file: IO[bytes]) -> list[Column]:
    """For a table that lies on its side, as a script saves a row vector."""
    columns: list[Column] = []
    rate = None
    for number, line in enumerate((line for text in texts for line in text.split("\n")[:-1]), 1):
        if not _has_long_lines([line], separator):
            rate = rate or rate_in_line(line)
            continue
        if len(columns) == MAX_CHANNELS:
            raise InputError(f"at line {number}, its rows and its columns exceed {MAX_CHANNELS}")
        width = sum(map(line.count, " \t" if separator == " " else separator)) + 1
        (values,), (kinds,) = parse_rows(line + "\n", separator, width)
        first, last = map(int, np.flatnonzero(kinds >= NUMBER)[[0, -1]])
        column = Column(file, last + 1 - first, file.tell(), rate=rate, is_leading=not columns)
        column.name, column.unit = split_label(cells_of(line, separator)[0] if first else "")
        column.place = functools.partial("number {1} after the first in line {0}".format, number)
        file.write(values[first : last + 1].data)
        columns.append(column)
    return columns


def _mend(column: Column) -> Iterator[str]:
    """Sets a value over the range to the column's extreme, interpolates a missing value, and
    gives a note on each kind of flaw."""
    if all(np.abs(values).max() < _OVER_RANGE for _, values in column.blocks()):
        return
    sound = (values[np.abs(values) < _OVER_RANGE] for _, values in column.blocks())
    extremes = [end for values in sound if values.size for end in (values.min(), values.max())]
    low, high = min(extremes, default=0), max(extremes, default=0)
    for flaw, is_flawed in (
        ("over the range", lambda values: np.abs(values) >= _OVER_RANGE),
        ("missing or no number, and interpolated", np.isnan),
    ):
        found = (start + np.flatnonzero(is_flawed(values)) for start, values in column.blocks())
        if flawed := [(int(rows[0]), rows.size) for rows in found if rows.size]:
            place, count = column.place(flawed[0][0]), sum(count for _, count in flawed)
            amount = "1 value is" if count == 1 else f"{count:,} values are"
            yield f"in {column.name or 'a column'}, {amount} {flaw}, from {place}"
    for start, block in column.blocks("r+"):
        # The rows on either side of the block are there to interpolate from.
        first = max(start - 1, 0)
        values = column.read(first, min(start + block.size + 16, column.size)).clip(low, high)
        known = np.flatnonzero(~np.isnan(values))
        rows = start - first + np.arange(block.size)
        block[:] = np.interp(rows, known, values[known]) if known.size else low


def read(source: Source) -> list[SampleStream]:
    texts, head = blocks(source), ""
    while len(head) <= _HEAD_CHARS and head.count("\n") < _HEAD_LINES and (text := next(texts, "")):
        head += text
    lines = head.split("\n", _HEAD_LINES)[:-1] or [""]
    row = lines[len(lines) // 2]
    if is_complex := 0 < len(_COMPLEX.findall(row[:9999])) <= MAX_CHANNELS // 2:
        mark = next((mark for mark in ",;\t" if mark in row), " ")
        in_two_cells = functools.partial(_COMPLEX.sub, rf"\1{mark}\2\3")
        texts, head = map(in_two_cells, texts), in_two_cells(head)
        lines = head.split("\n", _HEAD_LINES)[:-1]
    separator, time_unit, notes = find_separator(lines), None, []
    if _has_long_lines(lines, separator):
        columns = _columns_from_lines(itertools.chain([head], texts), separator, source.scratch())
    else:
        layout = find_layout(lines, separator)
        body = itertools.chain([head.split("\n", layout.start)[-1]], texts)
        columns = _columns_from_rows(body, layout, source)
        time_unit, notes = layout.time_unit, layout.notes
    notes += [note for column in columns for note in _mend(column)]
    streams = streams_of(columns, time_unit)
    streams[0].notes += notes
    if is_complex and len(streams[0].names) == 2:
        streams[0].iq = (0, 1)
    return streams
