# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRangel's .sdriq: 32 bytes of header, then I and Q in 16 bits, or in the low 24 of 32."""

import struct
import zlib

from ..._common.errors import InputError
from .._base import Format, SampleStream, SampleType, Source, positive_number

# The rate, the centre frequency, the time, the bits in a part, a filler, and a CRC of those.
_HEADER = struct.Struct("<IQQIII")


def matches(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, _, crc = _HEADER.unpack_from(head)
    return bits in (16, 24) and crc == zlib.crc32(head[: _HEADER.size - 4])


def read(source: Source) -> list[SampleStream]:
    head = source.read(_HEADER.size)
    rate, freq, time, bits, _, _ = _HEADER.unpack(head.ljust(_HEADER.size, b"\0"))
    if bits not in (16, 24):
        raise InputError("it has no SDRangel header")
    kind = SampleType(True, "i", 16) if bits == 16 else SampleType(True, "i", 32, spare_bits=8)
    stream = SampleStream(source, kind, rate=positive_number(rate), freq=positive_number(freq))
    if time and matches(head):  # its early versions count seconds, and later ones milliseconds
        stream.times = [(0, time / 1e3 if time > 1e11 else time)]
    if not matches(head):
        stream.notes.append("its header fails its CRC, so the rate and the frequency may be wrong")
    return [stream.doubted()]


FORMAT = Format("sdriq", read, None, matches)
