# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRangel's .sdriq: 32 bytes of header, then I and Q in 16 bits, or in the low 24 of 32."""

import struct
import zlib

from ..._common.errors import InputError
from .._base import SampleStream, SampleType, Source, positive_number

_TYPES = {16: SampleType(True, "i", 16), 24: SampleType(True, "i", 32, spare_bits=8)}


def matches(head: bytes) -> bool:
    """The header ends in a CRC of its other bytes."""
    return head[28:32] == zlib.crc32(head[:28]).to_bytes(4, "little") and head[20] in _TYPES


def read(source: Source) -> list[SampleStream]:
    head = source.read(32)
    rate, freq, time, bits = struct.unpack("<IQQI8x", head.ljust(32, b"\0"))
    if bits not in _TYPES:
        raise InputError("it has no SDRangel header")
    rate, freq = positive_number(rate), positive_number(freq)
    stream = SampleStream(_TYPES[bits], source.chunks(), rate, freq)
    if not matches(head):
        stream.notes.append("its header fails its CRC, so the rate and the frequency may be wrong")
    elif time:  # SDRangel's early versions count seconds, and later ones milliseconds
        stream.times = [(0, time / 1e3 if time > 1e11 else time)]
    return [stream]
