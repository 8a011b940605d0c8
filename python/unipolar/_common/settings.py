# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's settings as one checked object, which the commands hand to the library."""

import dataclasses
import numbers
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .. import _native
from .combiners import Combiner
from .profiles import as_profile

_Record = TypeVar("_Record")

SHAPE = ("fft_len", "cp_len", "sps")
_SHARED = ("scheme", *SHAPE, "baseband", "pulse")
_SENDING = (
    *_SHARED,
    "modulation",
    "fec",
    "bias",
    "amplitude",
    "padding",
    "predistort",
    "headroom",
    "layers",
    "mode",
    "profile",
    "margin",
)
_RECEIVING = (*_SHARED, "combiner", "detector", "effort", "threads")

_ACCEPTED: dict[type, tuple[Any, str]] = {
    bool: (bool | np.bool_, "True or False"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "a string"),
    type(None): (type(None), "None"),
}


def checked(name: str, value: Any, annotation: Any) -> Any:
    """`value` as a plain instance of `annotation`, or else an error that names the argument."""
    kinds = typing.get_args(annotation) or (annotation,)
    if Combiner in kinds:
        return value if callable(value) else checked(name, value, str)
    is_float = isinstance(value, float | np.floating)
    if is_float and int in kinds and float not in kinds and float(value).is_integer():
        value = int(value)
    for kind in kinds:
        if isinstance(value, _ACCEPTED[kind][0]) and (kind is bool or not isinstance(value, bool)):
            if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**31:
                raise ValueError(f"{name} is out of range: {value}")
            return None if value is None else kind(value)
    allowed = " or ".join(_ACCEPTED[kind][1] for kind in kinds)
    raise TypeError(f"{name} must be {allowed}, not {value!r:.40}")


def made_from(kind: type[_Record], given: Mapping[str, Any]) -> _Record:
    """A dataclass from those of a function's arguments, or a command's flags, that it has."""
    return kind(**{name: given[name] for name in kind.__annotations__ if name in given})


@dataclass(frozen=True)
class Settings:
    """The keywords of `packet_tx` and `packet_rx`, with their defaults.

    Types are checked here, and ranges when a transmitter or a receiver is made.
    """

    fft_len: int = 256
    cp_len: int = 16
    sps: int = 2
    scheme: str = "flip"
    baseband: bool = False
    pulse: str = "auto"
    modulation: str = "16qam"
    fec: str = "1/2"
    bias: float | None = None
    amplitude: float = 0.7
    padding: int = 0
    headroom: float | str = 5.0
    combiner: str | Combiner = "auto"
    detector: str = "envelope"
    effort: str = "normal"
    layers: int | None = None
    mode: int | None = None
    # It may be given as a file's name or an array, and is kept as a tuple.
    profile: Any = None
    margin: float = _native.DEFAULT_MARGIN_DB
    predistort: float = 1.0
    threads: int = 0

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            given = getattr(self, field.name)
            is_profile = field.name == "profile"
            value = as_profile(given) if is_profile else checked(field.name, given, field.type)
            object.__setattr__(self, field.name, value)

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Settings":
        """The default prefix is shortened to suit a short FFT."""
        return cls(**{"cp_len": min(cls.cp_len, given.get("fft_len", cls.fft_len))} | given)

    def replace(self, **changes: Any) -> "Settings":
        return dataclasses.replace(self, **changes)

    def keywords(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def sending(self) -> dict[str, Any]:
        """The keywords of a transmitter, whether it is a block or not."""
        return self.keywords(*_SENDING)

    def receiving(self) -> dict[str, Any]:
        """The keywords of a receiver, whether it is a block or not."""
        return self.keywords(*_RECEIVING)


def combiners_of(scheme: str) -> tuple[str, ...]:
    """The combiners that a scheme can use, from the plainest to the best."""
    return tuple(_native.Geometry(scheme, Settings.fft_len, 0).combiners)


def has_layers(scheme: str) -> bool:
    return _native.Geometry(scheme, Settings.fft_len, 0).is_layered


def needs_bias(scheme: str) -> bool:
    """True if the scheme relies on a bias to stay non-negative."""
    return _native.Geometry(scheme, Settings.fft_len, 0).min_bias > 0
