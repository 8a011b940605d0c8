# SPDX-License-Identifier: GPL-3.0-or-later
"""A finding as a message: the evidence, a colon, and the cure in the reader's own terms."""

from typing import Any

from .._common.units import hertz
from .findings import Change, Finding

_SHAPE = ("fft_len", "cp_len", "rate", "sps")
_MODEM = ("scheme", "detector", "modulation", "fec", "mode", "predistort")
_FLAGS = {
    name: "--" + name.replace("_", "-")
    for name in (*_SHAPE, *_MODEM, "freq", "gain", "tx_gain", "chip_rate", "offset")
} | {"modulation": "--mod"}
# A link chooses its own waveform and detector.
_LINK_FLAGS = {name: _FLAGS[name] for name in (*_SHAPE, "mode", "freq")} | {"gain": "--rx-gain"}
# For each kind of reader: the settings that this reader can change, and how each is spelled.
_NAMES = {
    "command": _FLAGS,
    "half-duplex link": _LINK_FLAGS,
    "full-duplex link": _LINK_FLAGS | {"freq": "--rx-freq"},
    "flowgraph": {name: name for name in (*_SHAPE, *_MODEM)},
}
_VERBS = {"receiver": "give", "sender": "send", "both": "give both ends"}


def _as_one_word(value: float | str) -> str:
    return hertz(value, "").replace(" ", "") if isinstance(value, float) else str(value)


def spelled(settings: dict[str, Any], reader: str = "command") -> str:
    """The settings as this reader types them."""
    return " ".join(f"{_NAMES[reader][name]} {_as_one_word(settings[name])}" for name in settings)


def _cure(change: Change, reader: str) -> str:
    settings = spelled(change.settings, reader)
    if not change.step_db:
        return f"{_VERBS[change.end]} {settings}"
    transmit_gain = "the other end's --tx-gain" if reader.endswith("link") else "the transmit gain"
    gain = transmit_gain if change.end == "sender" else "the receive gain"
    step = f"{'raise' if change.step_db > 0 else 'lower'} {gain} by {abs(change.step_db)} dB"
    return f"{step}, to {settings}" if settings else step


def told(finding: Finding, reader: str = "command") -> dict[str, str]:
    """The `cause` and the `message`, with only those changes that this reader can make."""
    possible = [c for c in finding.changes if c.settings.keys() <= _NAMES[reader].keys()]
    cure = ", or ".join(_cure(change, reader) for change in possible) or finding.advice
    return {"cause": finding.cause, "message": finding.evidence + (f": {cure}" if cure else "")}
