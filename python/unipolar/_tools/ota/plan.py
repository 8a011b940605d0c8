# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmitter tells the receiver, over the air alone.

A sweep is beacons, packets, beacons, packets, ..., beacons. Beacons go at the highest gain and in
the most robust mode, and describe the packets that follow them. docs/measuring.md has the format.
"""

import hashlib
import math
import struct
import zlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ... import _native
from ..._common.settings import Settings
from ...modem import Scheme

BEACON_MODE = {"scheme": "flip", "modulation": "bpsk", "fec": "1/2"}

_MAGIC = b"UO"
_FORMS = {1: struct.Struct(">2sBHHfHBHI"), 2: struct.Struct(">2sBHHfHBHIBdffff")}
_NO_MODE = 255
# A waveform's number has this bit if the scheme is a user's own.
_OWN = 0x8000
BEACON_BYTES = _FORMS[2].size


class Step(NamedTuple):
    """One point of the sweep. The last beacon has number == steps, and nothing follows it."""

    number: int
    steps: int
    gain_db: float
    # A number stands for a scheme of the sender's own that the listener was not given.
    scheme: str | Scheme | int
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
        """The keywords with which a Transmitter sends this step."""
        modulation = Settings.modulation if self.modulation == "own" else self.modulation
        names = {"scheme": self.scheme, "modulation": modulation, "fec": self.fec}
        return names | {"mode": self.mode, "predistort": self.predistort or 1.0}


def known_payload(size: int) -> bytes:
    return hashlib.shake_128(b"gr-unipolar ota").digest(size)


def _waveform_number(scheme: str | Scheme | int, modulation: str = "own") -> int:
    if isinstance(scheme, str):
        return _native.SCHEMES.index(scheme) << 8 | _native.MODULATIONS.index(modulation)
    if isinstance(scheme, int):
        return scheme
    name = str(scheme).rpartition(":")[2]  # the file's path may differ between two hosts
    return _OWN | zlib.crc32(f"{name} {scheme.bits} {scheme.blocks}".encode()) % _OWN


def numbered(schemes: Iterable[object], settings: Settings) -> dict[int, Scheme]:
    """The user's own schemes among these, by the number that a beacon has for each."""
    own: dict[int, Scheme] = {}
    for scheme in (scheme for scheme in schemes if isinstance(scheme, Scheme)):
        _native.plan(settings.replace(scheme=scheme), 1)  # raises the scheme's errors now
        if (other := own.setdefault(_waveform_number(scheme), scheme)) is not scheme:
            raise ValueError(f"a beacon cannot tell {scheme} from {other}: give one another name")
    return own


def pack(step: Step) -> bytes:
    """A beacon of version 2. Version 1 is only read."""
    codes = _waveform_number(step.scheme, step.modulation), _native.FECS.index(step.fec)
    mode = _NO_MODE if step.mode is None else step.mode
    return _FORMS[2].pack(_MAGIC, 2, *step[:3], *codes, step.size, step.packets, mode, *step[9:])


def parse(payload: bytes, own: Mapping[int, Scheme] | None = None) -> Step | None:
    """`own` has the schemes that the listener's user gave. A beacon can name no other code."""
    try:
        fields = _FORMS[payload[2]].unpack(payload)
        magic, _, number, steps, gain_db, waveform, code, size, packets, *later = fields
        scheme, modulation = (own or {}).get(waveform, waveform), "own"
        if waveform < _OWN:
            scheme, modulation = _native.SCHEMES[waveform >> 8], _native.MODULATIONS[waveform & 255]
        fec = _native.FECS[code]
    except (struct.error, LookupError):
        return None
    is_finite = all(map(math.isfinite, (gain_db, *later)))
    if magic != _MAGIC or number > steps or not (size and packets and is_finite):
        return None
    if later and later[0] == _NO_MODE:
        later[0] = None
    return Step(number, steps, gain_db, scheme, modulation, fec, size, packets, *later)
