# SPDX-License-Identifier: GPL-3.0-or-later
"""What both simulations share: the checks of their arguments, and running batches on every core."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._common.settings import in_range

_MAX_SNR_DB = 200
_Batch = TypeVar("_Batch")
_Result = TypeVar("_Result")


def checked_snrs(snr_db: ArrayLike, name: str = "snr_db") -> list[float]:
    values = np.atleast_1d(np.asarray(snr_db, object)).tolist()
    return [in_range(name, value, -_MAX_SNR_DB, _MAX_SNR_DB) for value in values]


def combinations(axes: Mapping[str, Sequence[Any] | None]) -> list[dict[str, Any]]:
    """Each way to take one value from every axis that has any."""
    given = {axis: values for axis, values in axes.items() if values}
    return [dict(zip(given, values, strict=True)) for values in itertools.product(*given.values())]


def in_order(
    work: Callable[[_Batch], _Result], batches: Iterable[_Batch], is_parallel: bool = True
) -> Iterator[_Result]:
    """The results come in the order of the batches, so they do not depend on the cores."""
    workers = len(os.sched_getaffinity(0)) if is_parallel else 1
    waiting: deque[Callable[[], _Result]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for batch in batches:
            try:
                waiting.append(pool.submit(work, batch).result)
            except RuntimeError:  # a pool takes no more work once a script's main thread has ended
                waiting.append(functools.partial(work, batch))
            if len(waiting) > workers:
                yield waiting.popleft()()
        yield from (result() for result in waiting)
