# SPDX-License-Identifier: GPL-3.0-or-later
"""The ladder of modes, with the rate of each and the SNR that it needs."""

import functools
import math
from dataclasses import dataclass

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
    """What a receiver reports where a tenth of the packets is lost."""
    peak_snr_db: float
    """The same point, with the peak's power in place of the mean."""


def bits_per_chip(settings: Settings, size: int = PACKET_BYTES) -> float:
    """Payload bits, over every chip of a burst that carries `size` bytes."""
    return float(8 * size / _native.plan(settings, size)["chips"])


def _mode(number: int) -> Mode:
    settings = Settings(mode=number)
    plan = _native.plan(settings, PACKET_BYTES)
    names = {key: plan[key] for key in ("scheme", "layers", "modulation", "fec")}
    peak_db = needs_db()[Case(**names, bytes=PACKET_BYTES, headroom="auto")]
    burst = Transmitter(mode=number, amplitude=1).burst(bytes(PACKET_BYTES))
    return Mode(
        number,
        **names,
        bits_per_chip=round(bits_per_chip(settings), 3),
        snr_db=round(peak_db + 10 * math.log10(np.mean(np.abs(burst) ** 2)), 1),
        peak_snr_db=peak_db,
    )


@functools.cache
def ladder() -> tuple[Mode, ...]:
    """The slowest comes first."""
    return tuple(map(_mode, range(_native.MODE_COUNT)))
