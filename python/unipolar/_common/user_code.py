# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own functions: loading them, checking their results, and a thread for a block."""

import contextlib
import functools
import importlib.util
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _runtime
from .._blocks.worker import Worker
from .errors import InputError

Floats = NDArray[np.float32]
Combiner = Callable[[Floats, Floats, float], ArrayLike]
# The form in which C++ calls a user's code: all arguments in one array, and the result in another.
FloatFunction = Callable[[Floats], Floats]

_locks: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_table_lock = threading.Lock()


class UserCodeError(InputError):
    """A user's combiner or scheme failed, or returned what cannot be used."""


@contextlib.contextmanager
def blaming(label: str) -> Iterator[None]:
    """Surrounds a call of a user's code, which an error then names as `label`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"{label} raised {type(error).__name__}: {error}") from error


def load(text: str) -> Any:
    """The object that FILE.py:NAME names."""
    file, _, name = text.rpartition(":")
    specification = importlib.util.spec_from_file_location(f"_own_{Path(file).stem}", file)
    if not specification or not specification.loader:
        raise UserCodeError(f"give your own code as FILE.py:NAME, not '{text}'")
    module = sys.modules[specification.name] = importlib.util.module_from_spec(specification)
    sys.path.append(str(Path(file).absolute().parent))  # for the files beside it
    try:
        specification.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"cannot load {file}: {type(error).__name__}: {error}") from None
    if not hasattr(module, name):
        raise UserCodeError(f"{file} has no '{name}'")
    return getattr(module, name)


def result_of(
    owner: object, label: str, call: Callable[[], ArrayLike], shape: tuple[int, ...]
) -> NDArray[Any]:
    """Runs a user's function, which errors call `label`. Its result has this shape, and no NaN.

    `owner` is the user's object. It need not be safe for threads, so calls to it take turns.
    """
    with _table_lock:
        turn = _locks.setdefault(id(owner), threading.RLock())
    with blaming(label), turn:
        values = np.array(call())
    if values.shape != shape or values.dtype.kind not in "biuf":
        raise UserCodeError(
            f"{label} must return real values of shape {shape},"
            f" not {values.dtype} of shape {values.shape}"
        )
    if np.isnan(values).any():
        raise UserCodeError(f"{label} returned NaN")
    return values


def as_finite(label: str, values: NDArray[Any]) -> Floats:
    if np.abs(values, dtype=float).max(initial=0) > np.finfo(np.float32).max:
        raise UserCodeError(f"{label} returned infinity")
    return values.astype(np.float32, copy=False)


def name_of(given: object) -> str:
    """The name of a user's function, or else the name that was given."""
    return given if isinstance(given, str) else str(getattr(given, "__name__", repr(given)[:60]))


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
    vars(named := functools.partial(function))["__name__"] = text
    return named


class _Answerer(Worker):
    def __init__(self, function: FloatFunction) -> None:
        super().__init__()
        self._function = function

    def on_question(self, raw: NDArray[np.uint8], _: object) -> None:
        try:
            self.mailbox.write(self._function(raw.view(np.float32)))
        except UserCodeError as error:
            self.mailbox.refuse(str(error))


def serve(function: FloatFunction) -> _runtime.Mailbox:
    """Runs the function for a block, on a thread that ends when the mailbox is closed."""
    answerer = _Answerer(function)
    answerer.launch("user's code")
    return answerer.mailbox
