# SPDX-License-Identifier: GPL-3.0-or-later
"""Checking the arrays that users pass in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[Any]


def as_samples(samples: ArrayLike) -> Samples:
    """`samples` as a vector of numbers, or else an error that says what they are."""
    try:
        given = np.asarray(samples)
    except ValueError:
        raise ValueError("samples must be a vector, and not ragged") from None
    if given.dtype.kind not in "iufc":
        raise TypeError(f"samples must be numbers, not {samples!r:.40}")
    if given.ndim != 1:
        raise ValueError(f"samples must have one dimension, not the shape {given.shape}")
    return given


def single_precision(samples: Samples) -> Samples:
    """The samples as a receiver takes them. A value that is too large becomes infinite."""
    if samples.dtype in (np.complex64, np.float32):  # np.errstate is slow
        return samples
    with np.errstate(over="ignore", invalid="ignore"):
        return samples.astype("c8" if samples.dtype.kind == "c" else "f4", copy=False)
