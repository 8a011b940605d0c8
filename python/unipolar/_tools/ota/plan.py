# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmitter tells the receiver, over the air alone.

A sweep is beacons, packets, beacons, packets, ..., beacons. Beacons go at the highest gain and in
the most robust mode, and describe the packets that follow them. docs/measuring.md has the format.
"""

import hashlib
import math
import struct
from typing import Any, NamedTuple

from ... import _native

BEACON_MODE = {"scheme": "flip", "modulation": "bpsk", "fec": "1/2"}

_MAGIC = b"UO"
_FORMS = {1: struct.Struct(">2sBHHfBBBHI"), 2: struct.Struct(">2sBHHfBBBHIBdffff")}
_NO_MODE = 255
BEACON_BYTES = _FORMS[2].size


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
    # A beacon of version 1 lacks the fields below.
    mode: int | None = None
    # From the sweep's first frequency.
    offset_hz: float = 0.0
    predistort: float | None = None
    bias: float | None = None
    headroom: float | None = None
    # The step's peak power, over the mean power of the beacon that describes it.
    peak_db: float | None = None

    @property
    def sending(self) -> dict[str, Any]:
        """As a Transmitter takes it."""
        names = {"scheme": self.scheme, "modulation": self.modulation, "fec": self.fec}
        return names | {"mode": self.mode, "predistort": self.predistort or 1.0}


def known_payload(size: int) -> bytes:
    return hashlib.shake_128(b"gr-unipolar ota").digest(size)


def pack(step: Step) -> bytes:
    """A beacon of version 2. Version 1 is only read."""
    codes = (
        _native.SCHEMES.index(step.scheme),
        _native.MODULATIONS.index(step.modulation),
        _native.FECS.index(step.fec),
    )
    mode = _NO_MODE if step.mode is None else step.mode
    return _FORMS[2].pack(_MAGIC, 2, *step[:3], *codes, step.size, step.packets, mode, *step[9:])


def parse(payload: bytes) -> Step | None:
    try:
        fields = _FORMS[payload[2]].unpack(payload)
        magic, _, number, steps, gain_db, scheme, modulation, fec, size, packets, *later = fields
        names = _native.SCHEMES[scheme], _native.MODULATIONS[modulation], _native.FECS[fec]
    except (struct.error, LookupError):
        return None
    is_finite = all(map(math.isfinite, (gain_db, *later)))
    if magic != _MAGIC or number > steps or not (size and packets and is_finite):
        return None
    if later and later[0] == _NO_MODE:
        later[0] = None
    return Step(number, steps, gain_db, *names, size, packets, *later)
