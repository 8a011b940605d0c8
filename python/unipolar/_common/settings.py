# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's settings as one checked object, which the commands hand to the library."""

import dataclasses
import functools
import inspect
import numbers
import sys
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .. import _native
from .profiles import as_profile
from .setting_table import BLOCK_ONLY, SETTINGS, OwnScheme, Table, settings_of

_Record = TypeVar("_Record")
_Settings = TypeVar("_Settings", bound="Settings")
_Method = TypeVar("_Method", bound=Callable[..., None])

SHAPE = ("fft_len", "cp_len", "sps")
CHOSEN_BY_MODE = ("scheme", "layers", "modulation", "fec", "bias", "headroom")
_KEYWORDS = {
    end: [setting.name for setting in settings_of(end) if setting.name not in BLOCK_ONLY]
    for end in ("tx", "rx")
}

_ACCEPTED: dict[type, tuple[Any, str]] = {
    bool: (bool | np.bool_, "True or False"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "a string"),
    type(None): (type(None), "None"),
    OwnScheme: (OwnScheme, "an instance of modem.Scheme"),
}


def checked(name: str, value: Any, annotation: Any) -> Any:
    """`value` as a plain instance of `annotation`, or else an error that names the argument."""
    kinds = typing.get_args(annotation) or (annotation,)
    if any(map(typing.get_origin, kinds)):  # the one generic type is a combiner's function
        return value if callable(value) else checked(name, value, str)
    is_float = isinstance(value, float | np.floating)
    if is_float and int in kinds and float not in kinds and float(value).is_integer():
        value = int(value)
    for kind in kinds:
        if isinstance(value, _ACCEPTED[kind][0]) and (kind is bool or not isinstance(value, bool)):
            limit = 2**31 if kind is int else sys.float_info.max
            if isinstance(value, numbers.Integral) and abs(int(value)) >= limit:
                raise ValueError(f"{name} is out of range: {value}")
            return kind(value) if kind in (bool, int, float, str) else value
    allowed = " or ".join(_ACCEPTED[kind][1] for kind in kinds)
    raise TypeError(f"{name} must be {allowed}, not {value!r:.40}")


def in_range(name: str, given: Any, low: float, high: float, kind: type = float) -> Any:
    """An argument as a plain number of that `kind`, or else an error that names the argument."""
    if not low <= (value := checked(name, given, kind)) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value}")
    return value


def made_from(kind: type[_Record], given: Mapping[str, Any]) -> _Record:
    """A dataclass from those of a function's arguments, or a command's flags, that it has."""
    return kind(
        **{name: given[name] for name in inspect.signature(kind).parameters if name in given}
    )


def takes_settings(end: str) -> Callable[[_Method], _Method]:
    """Gives an __init__(self, fft_len, cp_len, **keywords) the keywords of packet_tx or packet_rx.

    It then gets their defaults, refuses any other keyword, and shows them all in help().
    """

    def decorate(method: _Method) -> _Method:
        *own, _ = inspect.signature(method).parameters.values()
        defaults = {key: SETTINGS[key].default_for(f"packet_{end}") for key in _KEYWORDS[end][2:]}
        named = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        signature = inspect.Signature([*own, *(named(k, default=v) for k, v in defaults.items())])

        @functools.wraps(method)
        def initialise(*arguments: Any, **keywords: Any) -> None:
            signature.bind(*arguments, **keywords)
            method(*arguments, **defaults | keywords)

        vars(initialise)["__signature__"] = signature
        return typing.cast(_Method, initialise)

    return decorate


@dataclass(frozen=True)
class Settings(Table):
    """Types are checked here, and ranges when a transmitter or a receiver is made."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, given = field.name, getattr(self, field.name)
            value = as_profile(given) if name == "profile" else checked(name, given, field.type)
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls: type[_Settings], given: dict[str, Any]) -> _Settings:
        """The default prefix is shortened to suit a short FFT."""
        return cls(**{"cp_len": min(cls.cp_len, given.get("fft_len", cls.fft_len))} | given)

    def replace(self: _Settings, **changes: Any) -> _Settings:
        return dataclasses.replace(self, **changes)

    def keywords(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def sending(self) -> dict[str, Any]:
        """The keywords of a transmitter, whether it is a block or not."""
        return self.keywords(*_KEYWORDS["tx"])

    def receiving(self) -> dict[str, Any]:
        """The keywords of a receiver, whether it is a block or not."""
        return self.keywords(*_KEYWORDS["rx"])


def _geometry_of(scheme: str | OwnScheme) -> _native.Geometry | None:
    """None for a user's own scheme, or for the name of one."""
    return _native.Geometry(str(scheme), Settings.fft_len, 0) if scheme in _native.SCHEMES else None


def combiners_of(scheme: str | OwnScheme) -> tuple[str, ...]:
    """The combiners that a scheme can use, from the plainest to the best."""
    return tuple(geometry.combiners) if (geometry := _geometry_of(scheme)) else ("plain",)


def has_layers(scheme: str | OwnScheme) -> bool:
    return (geometry := _geometry_of(scheme)) is not None and geometry.is_layered


def needs_bias(scheme: str | OwnScheme) -> bool:
    """True if the scheme relies on the modem's bias to stay non-negative."""
    return (geometry := _geometry_of(scheme)) is not None and geometry.min_bias > 0
