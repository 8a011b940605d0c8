# SPDX-License-Identifier: GPL-3.0-or-later
"""Columns of numbers, from a table or from arrays, sorted into times and channels.

A straight line is fitted to a column of times, which tells rounded times from uneven ones. Times
that were rounded to less than a step differ by under two steps, and stay within one step of the
line. Coarser times repeat, and the longest run of equal times then shows how coarse they are.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._common.errors import InputError
from .._base import MAX_CHANNELS, SampleStream, SampleType, positive_number, rounded
from .labels import Unit, is_time, part_named

_BLOCK_ROWS = 1 << 15
# A header's rate may be rounded by this share.
_AGREEMENT = 0.01
# The least number of steps that is a jump in the times. Leaving one row out makes a gap of 2.
_GAP = 1.9


@dataclass(eq=False)
class Column:
    """`size` numbers in a file. The first is at byte `offset`, and they are `step` items apart."""

    file: IO[bytes]
    size: int = 0
    offset: int = 0
    step: int = 1
    dtype: np.dtype[Any] = np.dtype(float)  # noqa: RUF009
    name: str = ""
    unit: Unit | None = None
    # What the file's metadata says.
    rate: float | None = None
    freq: float | None = None
    # Says where in the user's file a row is.
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    # True for the first of several columns, which is where times usually stand.
    is_leading: bool = False

    def read(self, start: int, stop: int, mode: Any = "r") -> NDArray[Any]:
        """Maps only these rows, so that the memory in use does not grow with the file."""
        first = self.offset + start * self.step * self.dtype.itemsize
        count = (stop - start - 1) * self.step + 1
        return np.asarray(np.memmap(self.file, self.dtype, mode, first, count))[:: self.step]

    def blocks(self, mode: str = "r") -> Iterator[tuple[int, NDArray[Any]]]:
        """Each block's first row, and its values."""
        for start in range(0, self.size, _BLOCK_ROWS):
            yield start, self.read(start, min(start + _BLOCK_ROWS, self.size), mode)

    @property
    def is_named_time(self) -> bool:
        return self.unit.is_time if self.unit else is_time(self.name)


class _Clock(NamedTuple):
    """A column that counts the rows or the time, with its step in the column's own unit."""

    column: Column
    step: float
    # The error of `step` that the rounding leaves room for.
    error: float
    # Where the column is least even and what is wrong there, if rounding does not explain it.
    fault: str

    @property
    def is_index(self) -> bool:
        return not self.column.unit and abs(self.step - 1) <= self.error + 1e-9


def _times(column: Column) -> Iterator[tuple[int, NDArray[Any], NDArray[Any]]]:
    """Each block's first row, its times since the column's first, and the steps to those times."""
    # Nanoseconds since 1970 need all of their 64 bits until the origin is gone.
    wide = float if column.dtype.kind == "f" else np.int64
    origin, times = column.read(0, 1).astype(wide), np.zeros(1)
    for start, block in column.blocks():
        last, times = times[-1], (block.astype(wide, copy=False) - origin).astype(float, copy=False)
        yield start, times, np.diff(times, prepend=last)


def _is_ramp(column: Column) -> bool:
    """True if a column does little but rise, as no signal does.

    With the name of a time, it is enough that the column keeps mostly to one direction.
    """
    ups = downs = 0
    for _, _, steps in _times(column):
        ups, downs = ups + np.count_nonzero(steps > 0), downs + np.count_nonzero(steps < 0)
        if ups + downs > 4096:
            break
    is_one_way = 3 * min(ups, downs) <= max(ups, downs)
    return is_one_way if column.is_named_time else ups >= 15 and downs <= ups / 20


def _fitted(column: Column) -> _Clock:
    """Fits the line by least squares over all rows."""
    count, middle = column.size, (column.size - 1) / 2
    mean = step = 0.0
    for start, times, _ in _times(column):
        mean += times.sum() / count
        step += np.sum(times * (np.arange(times.size) + (start - middle)))
    step = float(step / (count * (count**2 - 1) / 12))

    # The worst step back, step forward and distance from the line, each with its row.
    worst, long_steps, last_change, longest_run = [(0.0, 0)] * 3, 0, 0, 1
    for start, times, steps in _times(column):
        errors = np.abs(times - (mean + step * (np.arange(times.size) + (start - middle))))
        for index, values in enumerate((-steps, steps, errors)):
            worst[index] = max(worst[index], (values[row := int(values.argmax())], start + row))
        long_steps += np.count_nonzero(steps > _GAP * step)
        changes = np.r_[last_change, start + np.flatnonzero(steps != 0), start + times.size]
        longest_run, last_change = max(longest_run, np.diff(changes).max()), changes[-2]
    (back, back_row), (jump, jump_row), (stray, stray_row) = worst

    # A step of just over the last digit's unit rounds to two of those units, at regular intervals.
    is_regular, is_coarse = long_steps >= 3 and stray < 0.7 * step, longest_run > 1
    row, fault = 1, ""
    if back > 0:
        row, fault = back_row, f"goes back by {back:.3g}"
    elif not 0 < step < np.inf:
        fault = "does not advance"
    elif jump > step * (2 * (longest_run + 1) if is_coarse else _GAP) and not is_regular:
        row, fault = jump_row, f"jumps by {jump:.3g}, and its mean step is {step:.3g}"
    elif stray > step * (longest_run + is_coarse):
        row, fault = stray_row, f"is {stray / step:.1f} steps away from an even spacing"
    fault = fault and f"at {column.place(row)} the time {fault}, but samples must be evenly spaced"
    return _Clock(column, step, float(stray) / count, fault)


def _clocks(columns: list[Column]) -> list[_Clock]:
    """The columns that are no signals, with the best source of the time first."""
    with np.errstate(all="ignore"):
        ramps = [c for c in columns if c.dtype.kind != "c" and c.size > 1 and _is_ramp(c)]
        fits = [_fitted(c) for c in ramps if c.is_named_time or len(ramps) < len(columns)]
    clocks = [c for c in fits if c.column.is_named_time or c.column.is_leading or not c.fault]
    return sorted(clocks, key=lambda c: (c.is_index, not c.column.is_named_time, bool(c.fault)))


def _apply_clock(stream: SampleStream, clock: _Clock, default_unit: Unit | None) -> None:
    """Sets the stream's rate from the times, where they know better than the header."""
    column, step, error, stream.rate_fault = clock
    unit, stated = column.unit or default_unit, stream.rate
    if clock.fault or clock.is_index:
        return
    rate = positive_number(1 / step / (unit.scale if unit else 1))
    if not rate or (stated and abs(stated / rate - 1) <= error / step + 1e-12):
        return
    if stated and abs(stated / rate - 1) > _AGREEMENT:
        is_prefix_apart = abs((math.log(stated / rate, 1000) + 0.5) % 1 - 0.5) < 0.002
        if not unit and (is_prefix_apart or not column.is_named_time):
            return  # the column is in some other unit than seconds
        stream.notes.append(
            f"the header gives {stated:.6g} S/s, but the times give {rate:.6g} S/s, which is used"
        )
    stream.rate = rounded(rate, rate * (0.1 * error / step + 1e-12))
    stream.is_rate_assumed = not unit and not stated


def _chunks(columns: list[Column], dtype: np.dtype[Any]) -> Iterator[bytes]:
    for blocks in zip(*(column.blocks() for column in columns), strict=True):
        frames = np.empty((blocks[0][1].size, len(columns)), dtype)
        for column, (_, values), target in zip(columns, blocks, frames.T, strict=True):
            with np.errstate(all="ignore"):
                values = SampleType.of_dtype(column.dtype).decode(values.tobytes())
                target[:] = values * column.unit.scale if column.unit else values
        yield frames.tobytes()


def _stream_of(columns: list[Column]) -> SampleStream:
    first, dtype = columns[0], np.result_type(np.float32, *(column.dtype for column in columns))
    kind, names = SampleType.of_dtype(dtype), tuple(column.name for column in columns)
    stream = SampleStream(kind, _chunks(columns, dtype), first.rate, first.freq, names)
    stream.size, stream.may_be_mistyped = first.size * stream.frame_size, False
    parts = list(map(part_named, names))
    if parts.count(0) == parts.count(1) == 1 and not kind.is_complex:
        stream.iq = parts.index(0), parts.index(1)
    return stream


def streams_of(columns: list[Column], time_unit: Unit | None = None) -> list[SampleStream]:
    """Columns of one length, kind and rate are one stream's channels. The longest come first."""
    streams = []
    for size in sorted({column.size for column in columns}, reverse=True):
        clocks = _clocks([column for column in columns if column.size == size])
        groups: dict[object, list[Column]] = {}
        for c in columns:
            if c.size == size and all(c is not clock.column for clock in clocks):
                groups.setdefault((c.dtype.kind == "c", c.rate, c.freq), []).append(c)
        for group in groups.values():
            for first in range(0, len(group), MAX_CHANNELS):
                streams.append(_stream_of(group[first : first + MAX_CHANNELS]))
                if clocks:
                    _apply_clock(streams[-1], clocks[0], time_unit)
    if not streams:
        raise InputError("it holds only times, and no samples")
    return streams
