# SPDX-License-Identifier: GPL-3.0-or-later
"""A change of a radio's settings, and how one is read from a message in gr-uhd's form."""

from dataclasses import dataclass, field
from typing import Any

import pmt

from .. import _runtime
from .._common.settings import checked

# These keys would leave the modem at another rate, or the signal off its centre.
_REFUSED = ("rate", "lo_freq", "dsp_freq", "mtune")
_OURS = ("freq", "lo_offset", "tune", "gain", "time", "chan", "direction")
# The gr-uhd block carries these keys out.
_OTHERS = ("antenna", "bandwidth", "power_dbm", "gpio", "pc_clock_resync", "tag", "mboard")


@dataclass(eq=False)
class Change:
    # New values for freq, lo_offset and gain.
    settings: dict[str, Any] = field(default_factory=dict)
    # In seconds on the radio's clock. None is at once.
    time_s: float | None = None
    # Items of a command that are for the radio's own block, as PMTs.
    others: dict[str, Any] = field(default_factory=dict)
    # A faulty command from a port is refused with a warning. A setter raises, but clips a gain.
    is_from_port: bool = False
    is_settled: bool = False
    error: Exception | None = None


def read_time(value: Any) -> tuple[int, float] | None:
    """A PMT's time on the radio's clock, as whole seconds and their fraction."""
    return pmt.to_python(time) if (time := _runtime.as_time(value)) else None


def checked_time(seconds: Any) -> tuple[int, float]:
    if not (time := read_time(pmt.from_double(checked("time", seconds, float)))):
        raise ValueError(f"time must be in seconds on the radio's clock, not {seconds}")
    return time


def _items(message: Any) -> dict[str, Any]:
    """gr-uhd takes a dictionary, one pair, or a tuple of a key, a value and perhaps a channel."""
    if pmt.is_tuple(message) and pmt.length(message) in (2, 3):
        key, value, *channel = (pmt.tuple_ref(message, n) for n in range(pmt.length(message)))
        return {str(key): value} | dict(zip(["chan"], channel, strict=False))
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {str(pmt.car(message)): pmt.cdr(message)}
    if not pmt.is_dict(message):
        raise ValueError("it must be a dictionary, such as {'freq': 915e6}")
    pairs = (pmt.nth(index, message) for index in range(pmt.length(message)))
    return {str(pmt.car(pair)): pmt.cdr(pair) for pair in pairs}


def read_command(message: Any, direction: str) -> Change:
    """Raises ValueError, TypeError or RuntimeError for a message that is no valid command."""
    items = _items(message)
    for key in items:
        if key in _REFUSED:
            raise ValueError(f"'{key}' cannot change under the modem: use freq and lo_offset")
        if key not in _OURS + _OTHERS:
            raise ValueError(f"it has the unknown key {key!r:.40}")
    given = {key: pmt.to_python(items[key]) for key in _OURS if key in items}
    if str(given.get("direction", direction)).lower() != direction:
        return Change(is_from_port=True)
    if given.get("chan", 0) not in (-1, 0):
        raise ValueError(f"chan must be 0, which is this block's channel, not {given['chan']}")
    if "tune" in given:
        given["freq"], given["lo_offset"] = given["tune"]
    kinds = {"freq": float, "lo_offset": float | None, "gain": float | None}
    settings = {key: checked(key, given[key], kind) for key, kind in kinds.items() if key in given}
    if (time_s := given.get("time")) is not None:  # gr-uhd has whole seconds and their fraction
        time_s = sum(checked_time(sum(time_s) if isinstance(time_s, tuple) else time_s))
    for key in items.keys() & {"bandwidth", "power_dbm"}:  # gr-uhd would only log a wrong type
        checked(key, pmt.to_python(items[key]), float)
    others = {key: items[key] for key in _OTHERS if key in items}
    return Change(settings, time_s, others, is_from_port=True)
