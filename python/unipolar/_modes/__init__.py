# SPDX-License-Identifier: GPL-3.0-or-later
"""The ladder of modes, with the rate of each and the SNR that it needs.

The docs, the tests and the product all read the SNRs from one table. docs/channels.md gives the
method, and tests/bench/sensitivity.py measures the table again.
"""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import _native
from .._common.settings import Settings
from .._common.units import decibels
from ..modem import Transmitter

PACKET_BYTES = 1500
TABLE = Path(__file__).with_name("sensitivity.csv")
_NUMBERS: Any = {"bias": float, "echo_db": float, "echo_chips": float, "bytes": int, "layers": int}


@dataclass(frozen=True)
class Case:
    """The settings and the channel of a row of the table. An empty cell is the default."""

    scheme: str = "flip"
    modulation: str = "16qam"
    fec: str = "1/2"
    bias: float | None = None
    pulse: str = "auto"
    detector: str = "envelope"
    echo_db: float | None = None
    echo_chips: float = 0.0
    bytes: int = 500
    # With "auto", the row gives the peak SNR.
    headroom: float | str = 5.0
    layers: int = 1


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


@functools.cache
def needs_db() -> dict[Case, float]:
    """The SNR at which a tenth of the packets is lost. Infinite where no SNR is enough."""
    needs = {}
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        need_db = float(row.pop("snr_db"))
        needs[Case(**{k: _NUMBERS.get(k, str)(cell) for k, cell in row.items() if cell})] = need_db
    return needs


def bits_per_chip(settings: Settings, size: int = PACKET_BYTES) -> float:
    """Payload bits, over every chip of a burst that carries `size` bytes."""
    return float(8 * size / _native.plan(settings, size)["chips"])


def _names(number: int) -> dict[str, Any]:
    plan = _native.plan(Settings(mode=number), PACKET_BYTES)
    return {key: plan[key] for key in ("scheme", "layers", "modulation", "fec")}


def required_peak_db(number: int) -> float:
    """The peak SNR at which a mode loses a tenth of its packets."""
    return needs_db()[Case(**_names(number), bytes=PACKET_BYTES, headroom="auto")]


@functools.cache
def ladder() -> tuple[Mode, ...]:
    """The slowest mode comes first."""
    modes = []
    for n in range(_native.MODE_COUNT):
        peak_db, rate = required_peak_db(n), round(bits_per_chip(Settings(mode=n)), 3)
        burst = Transmitter(mode=n, amplitude=1).burst(bytes(PACKET_BYTES))
        snr_db = round(peak_db + decibels(np.mean(np.abs(burst) ** 2)), 1)
        modes.append(Mode(n, **_names(n), bits_per_chip=rate, snr_db=snr_db, peak_snr_db=peak_db))
    return tuple(modes)
