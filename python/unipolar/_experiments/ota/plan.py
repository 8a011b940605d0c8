# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmitter tells the receiver, over the air alone.

A sweep is beacon, packets, beacon, packets, ..., beacon. Beacons go at the highest gain
and in the most robust mode, and each describes the packets that follow it.
"""

import hashlib
import math
import struct
from typing import NamedTuple

from ... import _native

BEACON_MODE = {"scheme": "flip", "modulation": "bpsk", "fec": "1/2"}
BEACON_COPIES = 3

_MAGIC, _VERSION = b"UO", 1
_BEACON = struct.Struct(">2sBHHfBBBHI")


class Step(NamedTuple):
    """One point of the sweep. The last beacon has number == steps, and nothing follows it."""

    number: int
    steps: int
    gain_db: float
    scheme: str
    modulation: str
    fec: str
    size: int
    packets: int

    @property
    def mode(self) -> dict[str, str]:
        """As a Transmitter takes it."""
        return {"scheme": self.scheme, "modulation": self.modulation, "fec": self.fec}


def known_payload(size: int) -> bytes:
    return hashlib.shake_128(b"gr-unipolar ota").digest(size)


def pack(step: Step) -> bytes:
    codes = (
        _native.SCHEMES.index(step.scheme),
        _native.MODULATIONS.index(step.modulation),
        _native.FECS.index(step.fec),
    )
    return _BEACON.pack(
        _MAGIC, _VERSION, step.number, step.steps, step.gain_db, *codes, step.size, step.packets
    )


def parse(payload: bytes) -> Step | None:
    try:
        magic, version, number, steps, gain_db, scheme, modulation, fec, size, packets = (
            _BEACON.unpack(payload)
        )
        names = _native.SCHEMES[scheme], _native.MODULATIONS[modulation], _native.FECS[fec]
    except (struct.error, IndexError):
        return None
    if (
        (magic, version) != (_MAGIC, _VERSION)
        or number > steps
        or not (size and packets and math.isfinite(gain_db))
    ):
        return None
    return Step(number, steps, gain_db, *names, size, packets)
