# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own combiner: finding it in a file, and checking what it returns."""

import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native, _runtime
from .._blocks.worker import Worker

Chips = NDArray[np.float32]
Combiner = Callable[[Chips, Chips, float], ArrayLike]


class CombinerError(ValueError):
    """A user's combiner failed, or returned what cannot be decoded."""


def name_of(combiner: str | Combiner) -> str:
    if isinstance(combiner, str):
        return combiner
    return str(getattr(combiner, "__name__", None) or repr(combiner)[:60])


def guarded(combiner: Combiner) -> Callable[[Chips, Chips, float], Chips]:
    """The combiner, with a check of what it returns."""

    def fault(what: str) -> CombinerError:
        return CombinerError(f"the combiner {name_of(combiner)} {what}")

    def call(first: Chips, second: Chips, noise_variance: float) -> Chips:
        if not (count := first.size):
            return first
        # Chips that are no numbers came over the air, and are no fault of the function's.
        if not np.isfinite(float(np.dot(first, second)) + noise_variance):
            return np.zeros_like(first)
        try:
            values = np.asarray(combiner(first, second, noise_variance))
        except (Exception, SystemExit) as error:
            raise fault(f"raised {type(error).__name__}: {error}") from error
        if values.shape != (count,) or values.dtype.kind not in "biuf":
            raise fault(
                f"must return {count} real values, not {values.dtype} of shape {values.shape}"
            )
        with np.errstate(over="ignore"):
            values = values.astype(np.float32, copy=False)
        if not np.isfinite(values).all():
            raise fault("returned NaN or infinity")
        return values

    return call


class _Answerer(Worker):
    def __init__(self, combiner: Combiner) -> None:
        super().__init__()
        self._combine = guarded(combiner)

    def on_pairs(self, raw: NDArray[np.uint8], _: object) -> None:
        values = raw.view(np.float32)
        first, second = values[:-1].reshape(2, -1)
        try:
            self.mailbox.write(self._combine(first, second, float(values[-1])))
        except CombinerError as error:
            self.mailbox.refuse(str(error))


def relay_to(block: _native.packet_rx, combiner: Combiner) -> None:
    """Gives a block a combiner, which has a thread of its own until the block lets go of it."""
    answerer = _Answerer(combiner)
    _runtime.combine_through(block, answerer.mailbox)
    answerer.launch("combiner")


def load_combiner(text: str) -> Combiner:
    """The function that FILE.py:FUNCTION names. It goes by that text in results."""
    file, _, name = text.rpartition(":")
    specification = importlib.util.spec_from_file_location(f"_combiner_{Path(file).stem}", file)
    if not specification or not specification.loader:
        raise ValueError(f"a combiner of your own is FILE.py:FUNCTION, not '{text}'")
    module: Any = importlib.util.module_from_spec(specification)
    sys.modules[specification.name] = module
    sys.path.append(str(Path(file).absolute().parent))  # for the files beside it
    try:
        specification.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load {file}: {type(error).__name__}: {error}") from None
    if not callable(function := getattr(module, name, None)):
        raise ValueError(f"{file} has no function '{name}'")

    def named(first: Chips, second: Chips, noise_variance: float) -> ArrayLike:
        return function(first, second, noise_variance)  # type: ignore[no-any-return]

    named.__name__ = text
    return named
