# SPDX-License-Identifier: GPL-3.0-or-later
"""Columns of numbers, from a table or from arrays, sorted into times and channels."""

import functools
import io
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._common.errors import InputError
from .._base import MAX_CHANNELS, SampleStream, SampleType, Source, positive_number, rounded
from . import times
from .labels import Unit, is_time, part_named

_BLOCK_ROWS = 1 << 15
# A header's rate may be rounded by this much.
_AGREEMENT = 0.01


@dataclass(frozen=True)
class Column:
    name: str
    size: int
    dtype: np.dtype[Any]
    # Gives the rows from a start to a stop.
    read: Callable[[int, int], NDArray[Any]]
    unit: Unit | None = None
    # What the file's metadata says.
    rate: float | None = None
    freq: float | None = None
    # Says where in the file a row is.
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    # True for the first of several columns, which is where times usually stand.
    is_leading: bool = False

    def blocks(self) -> Iterator[NDArray[Any]]:
        for start in range(0, self.size, _BLOCK_ROWS):
            yield self.read(start, min(start + _BLOCK_ROWS, self.size))

    @property
    def is_named_time(self) -> bool:
        return self.unit.is_time if self.unit else is_time(self.name)


def stored_columns(
    stream: IO[bytes], offset: int, dtype: np.dtype[Any], shape: tuple[int, int], by_column: bool
) -> list[Column]:
    """The columns of a matrix in a file, with as many of its rows as are really there."""
    rows, width = shape
    stored = (stream.seek(0, io.SEEK_END) - offset) // dtype.itemsize
    size = max(min(rows, stored - (width - 1) * rows if by_column else stored // width), 0)

    @functools.lru_cache(1)
    def items(start: int, stop: int) -> NDArray[Any]:
        stream.seek(offset + start * dtype.itemsize)
        return np.frombuffer(stream.read((stop - start) * dtype.itemsize), dtype)

    def read(column: int, start: int, stop: int) -> NDArray[Any]:
        if by_column:
            return items(column * rows + start, column * rows + stop)
        return items(start * width, stop * width)[column::width]

    return [
        Column(
            "", size, dtype, functools.partial(read, column), is_leading=width > 1 and not column
        )
        for column in range(width)
    ]


class _Clock(NamedTuple):
    """A column that counts the rows or the time."""

    column: Column
    ramp: times.Ramp

    @property
    def is_index(self) -> bool:
        return not self.column.unit and abs(self.ramp.step - 1) <= self.ramp.step_error + 1e-9


def _find_clock(columns: list[Column]) -> tuple[_Clock | None, list[Column]]:
    """The column that best gives the time, and the columns that may be signals."""
    real = [column for column in columns if column.dtype.kind != "c" and column.size > 1]
    with np.errstate(all="ignore"):
        axes = [column for column in real if times.is_ramp(column.blocks, column.is_named_time)]
        if len(axes) == len(columns):
            axes = [column for column in axes if column.is_named_time]
        clocks = [_Clock(column, times.fit(column.blocks, column.size)) for column in axes]
    clocks = [
        c for c in clocks if c.column.is_named_time or c.column.is_leading or not c.ramp.fault
    ]
    best = max(
        clocks,
        key=lambda clock: (not clock.is_index, clock.column.is_named_time, not clock.ramp.fault),
        default=None,
    )
    return best, [column for column in columns if all(column is not c.column for c in clocks)]


def _apply_clock(stream: SampleStream, clock: _Clock, default_unit: Unit | None) -> None:
    """Sets the stream's rate from the times, where they know better than its header."""
    column, (step, error, fault) = clock.column, clock.ramp
    if fault:
        stream.rate_fault = (
            f"at {column.place(fault[0])} {fault[1]}, but samples must be evenly spaced"
        )
        return
    unit, stated = column.unit or default_unit, stream.rate
    rate = positive_number(1 / step / (unit.scale if unit else 1))
    if clock.is_index or rate is None:
        return
    mismatch = abs(stated / rate - 1) if stated else math.inf
    if mismatch <= error / step + 1e-12:
        return
    if stated and mismatch > _AGREEMENT:
        if not unit and (
            not column.is_named_time or abs((math.log(stated / rate, 1000) + 0.5) % 1 - 0.5) < 0.002
        ):
            return  # the column is in some other unit than seconds
        stream.notes.append(
            f"the header gives {stated:.6g} S/s, but the times give {rate:.6g} S/s, which is used"
        )
    stream.rate = rounded(rate, rate * (0.1 * error / step + 1e-12))
    stream.is_rate_assumed = not unit and not stated


class _Interleaved(io.RawIOBase):
    """Reads columns as the frames of a recording."""

    def __init__(self, columns: Sequence[Column], dtype: np.dtype[Any]) -> None:
        self._columns, self._dtype, self._start = columns, dtype, 0

    def read(self, count: int = -1) -> bytes:
        rows = count // self._dtype.itemsize // len(self._columns)
        stop = min(self._start + max(rows, 1), self._columns[0].size)
        frames = np.empty((stop - self._start, len(self._columns)), self._dtype)
        for index, column in enumerate(self._columns if frames.size else ()):
            values = column.read(self._start, stop)
            if column.dtype.kind in "iu":
                values = SampleType.of_dtype(column.dtype).decode(values.tobytes(), exact=True)
            with np.errstate(all="ignore"):
                frames[:, index] = values * column.unit.scale if column.unit else values
        self._start = stop
        return frames.tobytes()


def _stream_of(columns: list[Column]) -> SampleStream:
    first = columns[0]
    dtype = np.result_type(np.float32, *(column.dtype for column in columns))
    stream = SampleStream(
        Source(_Interleaved(columns, dtype)),
        SampleType.of_dtype(dtype),
        rate=first.rate,
        freq=first.freq,
        size=first.size * len(columns) * dtype.itemsize,
        names=tuple(column.name for column in columns),
    )
    parts = [part_named(column.name) for column in columns]
    if parts.count(0) == parts.count(1) == 1 and dtype.kind != "c":
        stream.iq = parts.index(0), parts.index(1)
    return stream


def streams_of(columns: list[Column], time_unit: Unit | None = None) -> list[SampleStream]:
    """Columns of one length, kind and rate are one stream's channels. The longest come first."""
    streams = []
    for size in sorted({column.size for column in columns}, reverse=True):
        clock, signals = _find_clock([column for column in columns if column.size == size])
        groups: dict[object, list[Column]] = {}
        for column in signals:
            kind = column.dtype.kind == "c", column.rate, column.freq
            groups.setdefault(kind, []).append(column)
        for group in groups.values():
            for first in range(0, len(group), MAX_CHANNELS):
                streams.append(stream := _stream_of(group[first : first + MAX_CHANNELS]))
                if clock:
                    _apply_clock(stream, clock, time_unit)
    if not streams:
        raise InputError("it holds only times, and no samples")
    return streams
