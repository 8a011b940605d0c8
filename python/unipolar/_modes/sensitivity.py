# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR that each mode needs: the one table that the docs, the tests and the product read.

docs/channels.md gives the method, and tests/bench/sensitivity.py measures the table again.
"""

import csv
import functools
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

TABLE = Path(__file__).with_name("sensitivity.csv")


@dataclass(frozen=True)
class Case:
    """The settings and the channel of one row. An empty cell in the table is the default."""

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


_PARSERS: dict[str, Any] = {
    "bias": float,
    "echo_db": float,
    "echo_chips": float,
    "bytes": int,
    "layers": int,
}


@functools.cache
def needs_db() -> dict[Case, float]:
    """The SNR at which a tenth of the packets is lost. Infinite where no SNR is enough."""
    names = [field.name for field in fields(Case)]
    with TABLE.open(newline="") as stream:
        return {
            Case(**{n: _PARSERS.get(n, str)(row[n]) for n in names if row[n]}): float(row["snr_db"])
            for row in csv.DictReader(stream)
        }
