# SPDX-License-Identifier: GPL-3.0-or-later
"""The ladder of modes, with the rate of each and the SNR that it needs."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _native
from .._common.settings import Settings
from ..modem import Transmitter
from .sensitivity import Case, needs_db

PACKET_BYTES = 1500


@dataclass(frozen=True)
class Mode:
    """The figures are for packets of PACKET_BYTES, at the default N and prefix."""

    number: int
    scheme: str
    layers: int
    modulation: str
    fec: str
    bits_per_chip: float
    """Payload bits, over every chip of the burst."""
    snr_db: float
    """The SNR that a receiver reports where a tenth of the packets is lost."""
    peak_snr_db: float
    """The peak SNR at which a tenth of the packets is lost."""


def bits_per_chip(settings: Settings, size: int = PACKET_BYTES) -> float:
    """Payload bits, over every chip of a burst that carries `size` bytes."""
    return float(8 * size / _native.plan(settings, size)["chips"])


def _names(number: int) -> dict[str, Any]:
    plan = _native.plan(Settings(mode=number), PACKET_BYTES)
    return {key: plan[key] for key in ("scheme", "layers", "modulation", "fec")}


def required_peak_db(number: int) -> float:
    """The peak SNR at which a mode loses a tenth of its packets."""
    return needs_db()[Case(**_names(number), bytes=PACKET_BYTES, headroom="auto")]


def _mode(number: int) -> Mode:
    peak_db = required_peak_db(number)
    burst = Transmitter(mode=number, amplitude=1).burst(bytes(PACKET_BYTES))
    return Mode(
        number,
        **_names(number),
        bits_per_chip=round(bits_per_chip(Settings(mode=number)), 3),
        snr_db=round(peak_db + 10 * math.log10(np.mean(np.abs(burst) ** 2)), 1),
        peak_snr_db=peak_db,
    )


@functools.cache
def ladder() -> tuple[Mode, ...]:
    """The slowest mode comes first."""
    return tuple(map(_mode, range(_native.MODE_COUNT)))
