# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits a straight line to a column of times, and tells rounded times from uneven ones.

Times that were rounded to less than a step differ by under two steps, and stay within one step of
the line. Coarser ones repeat, and the longest run of equal times then shows how coarse they are.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Blocks = Callable[[], Iterable[NDArray[Any]]]

# In steps. Leaving one row out makes it 2.
_GAP = 1.9


class Ramp(NamedTuple):
    """A column that rises from row to row. All is in the column's own unit."""

    step: float
    # The error of `step` that the rounding leaves room for.
    step_error: float
    # The row at which it is least even, and what is wrong there, if rounding does not explain it.
    fault: tuple[int, str] | None


def _numbered(blocks: Blocks) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each block's first row, and its times counted from the column's first."""
    start, origin = 0, None
    for block in blocks():
        # Nanoseconds since 1970 need all of their 64 bits until the origin is gone.
        times = block.astype(float if block.dtype.kind == "f" else np.int64, copy=False)
        origin = times[0] if origin is None else origin
        yield start, (times - origin).astype(float, copy=False)
        start += block.size


def is_ramp(blocks: Blocks, is_named_time: bool) -> bool:
    """True if a column does little but rise, as no signal does. With the name of a time, it is
    enough that it keeps mostly to one direction."""
    ups = downs = 0
    last: NDArray[np.float64] = np.zeros(1)
    for _, times in _numbered(blocks):
        steps, last = np.diff(times, prepend=last), times[-1:]
        ups, downs = ups + np.count_nonzero(steps > 0), downs + np.count_nonzero(steps < 0)
        if ups + downs > 4096:
            break
    if is_named_time:
        return 3 * min(ups, downs) <= max(ups, downs)
    return ups >= 15 and downs <= ups / 20


def fit(blocks: Blocks, count: int) -> Ramp:
    """By least squares over all `count` rows, of which there are at least two."""
    middle, moment, total = (count - 1) / 2, 0.0, 0.0
    last: NDArray[np.float64] = np.zeros(1)
    last_change, longest_run = 0, 1
    # Each is a step from the row before, and its row.
    least, most = (np.inf, 0), (-np.inf, 0)
    for start, times in _numbered(blocks):
        moment += float(np.einsum("i,i", np.arange(times.size) + (start - middle), times))
        total += float(times.sum())
        steps, last = np.diff(times, prepend=last), times[-1:]
        if (low := (steps[int(steps.argmin())], start + int(steps.argmin())))[0] <= 0:
            changes = np.r_[last_change, start + np.flatnonzero(steps), start + times.size]
            longest_run, last_change = max(longest_run, np.diff(changes).max()), changes[-2]
        else:
            last_change = start + times.size - 1
        least, most = min(least, low), max(most, (steps.max(), start + int(steps.argmax())))
    step = moment / (count * (count**2 - 1) / 12)

    stray, long_steps = (0.0, 0), 0
    for start, times in _numbered(blocks):
        line = total / count + step * np.arange(start - middle, start - middle + times.size)
        errors = np.abs(times - line)
        stray = max(stray, (float(errors.max()), start + int(errors.argmax())))
        if most[0] > _GAP * step:
            long_steps += np.count_nonzero(np.diff(times) > _GAP * step)

    # A step of just over the last digit's unit rounds to two of those, at regular intervals.
    is_regular = long_steps >= 3 and stray[0] < 0.7 * step
    is_coarse = longest_run > 1
    fault = None
    if least[0] < 0:
        fault = least[1], f"the time goes back by {-least[0]:.3g}"
    elif not 0 < step < np.inf:
        fault = 1, "the time does not advance"
    elif most[0] > step * (2 * (longest_run + 1) if is_coarse else _GAP) and not is_regular:
        fault = most[1], f"the time jumps by {most[0]:.3g}, and its mean step is {step:.3g}"
    elif stray[0] > step * (longest_run + is_coarse):
        fault = stray[1], f"the time is {stray[0] / step:.1f} steps away from an even spacing"
    return Ramp(step, stray[0] / count, fault)
