# SPDX-License-Identifier: GPL-3.0-or-later
"""A profile is the SNR in dB of FFT bins 0 to N/2. docs/modes.md specifies its file."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import pdu
from .errors import InputError
from .files import check_output
from .results import as_json, save_text

_VERSION = 1
_MAX_FILE_BYTES, _MAX_DB = 1 << 20, 100

FileName = str | os.PathLike[str]


def _checked(values: Any) -> tuple[float, ...]:
    given: Any = values.tolist() if isinstance(values, np.ndarray) else values
    is_vector = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    if not is_vector or not all(isinstance(v, int | float | np.floating) for v in given):
        raise TypeError("a profile must be a file's name, or a sequence of SNRs in dB")
    if not len(given):
        raise ValueError("the profile is empty: its receiver has not heard a packet")
    for k, value in enumerate(given):
        if isinstance(value, bool) or not abs(value) <= _MAX_DB:
            raise ValueError(f"the SNR of bin {k} must be within {_MAX_DB} dB of 0, not {value}")
    return tuple(map(float, given))


def as_profile(profile: FileName | ArrayLike | None) -> tuple[float, ...] | None:
    """The values of a profile that a user gave in any form. None and "" stand for no profile."""
    if profile is None or (isinstance(profile, str) and not profile):
        return None
    return _checked(load_profile(profile) if isinstance(profile, str | os.PathLike) else profile)


def _parse(data: bytes) -> tuple[float, ...]:
    if len(data) > _MAX_FILE_BYTES:
        raise ValueError("it is too large to be a profile")
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is damaged, or is not a profile ({error})") from None
    if not isinstance(content, dict) or content.get("format") != "gr-unipolar-profile":
        raise ValueError("it is not a profile: make one with rx --save-profile")
    if (version := content.get("format_version")) != _VERSION:
        raise ValueError(f"its version is {version!r:.20}, and this release reads {_VERSION}")
    try:
        values = _checked(content.get("snr_db"))
    except (TypeError, ValueError) as error:
        reason = "snr_db is not a list of numbers" if isinstance(error, TypeError) else error
        raise ValueError(f"it is damaged: {reason}") from None
    if (fft_len := content.get("fft_len")) != 2 * (len(values) - 1) or len(values) < 2:
        raise ValueError(f"it is damaged: {len(values)} SNRs do not fit fft_len {fft_len!r:.20}")
    return values


def load_profile(path: FileName) -> NDArray[np.float32]:
    """Reads the file that `save_profile` or `rx --save-profile` wrote."""
    try:
        with Path(path).open("rb") as stream:
            return np.array(_parse(stream.read(_MAX_FILE_BYTES + 1)), np.float32)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read the profile {path}: {reason}") from None


def save_profile(path: FileName, profile: ArrayLike) -> None:
    """Writes what a receiver's `profile()` gave. It replaces any file of that name."""
    snrs_db = [math.floor(100 * value + 0.5) / 100 for value in _checked(profile)]
    content = {"format_version": _VERSION, "fft_len": 2 * len(snrs_db) - 2, "snr_db": snrs_db}
    save_text(Path(path), as_json("profile", content) + "\n")


class profile_sink(pdu.Sink):
    def __init__(self, path: FileName) -> None:
        check_output(Path(path), force=True)
        super().__init__(lambda profile, _: save_profile(path, profile))
