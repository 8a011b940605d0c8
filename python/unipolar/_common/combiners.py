# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own combiner: finding it in a file, and checking what it returns."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .user_code import FloatFunction, Floats, UserCodeError, as_finite, load, result_of

Combiner = Callable[[Floats, Floats, float], ArrayLike]


def name_of(combiner: str | Combiner) -> str:
    if isinstance(combiner, str):
        return combiner
    return str(getattr(combiner, "__name__", None) or repr(combiner)[:60])


def guarded(combiner: Combiner) -> FloatFunction:
    """The function for C++, which gives the first chips, the second chips and their noise."""
    label = f"the combiner {name_of(combiner)}"

    def call(question: Floats) -> Floats:
        first, second = question[:-1].reshape(2, -1)
        # Chips that are no numbers came over the air, and are no fault of the function's.
        if not first.size or not np.isfinite(question).all():
            return np.zeros(first.shape, np.float32)
        combine = functools.partial(combiner, first, second, float(question[-1]))
        return as_finite(label, result_of(combiner, label, combine, first.shape))

    return call


def load_combiner(text: str) -> Combiner:
    """The function that FILE.py:FUNCTION names. It goes by that text in results."""
    if not callable(function := load(text)):
        raise UserCodeError(f"{text} is not a function")

    def named(first: Floats, second: Floats, noise_variance: float) -> ArrayLike:
        return function(first, second, noise_variance)  # type: ignore[no-any-return]

    named.__name__ = text
    return named
