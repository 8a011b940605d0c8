# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets of a live stream. docs/file-transfer.md specifies them."""

import enum
import struct
import zlib
from typing import NamedTuple

from ... import _native

MAGIC, VERSION = b"US", 1
# A repair packet covers at most this many of the latest chunks.
WINDOW = 128

_HEAD = struct.Struct(">2sBBIQB")
_CHUNK = struct.Struct(">QH")
_CHECK = struct.Struct(">I")
_NUMBER_LEN = 2
OVERHEAD = _HEAD.size + _NUMBER_LEN + _CHUNK.size + _CHECK.size
MAX_CHUNK = _native.MAX_PAYLOAD - OVERHEAD


class Kind(enum.IntEnum):
    DATA = 0
    REPAIR = 1
    PAUSE = 2
    END = 3


class StreamPacket(NamedTuple):
    """`sequence` numbers the chunk that the packet holds, or else the next one.

    No repair packet from this one on covers a chunk before `oldest`. The symbol of a pause or an
    end is an empty chunk, which gives the stream's length so far.
    """

    kind: Kind
    stream: int
    sequence: int
    oldest: int
    symbol: bytes
    number: int = 0


def pack_chunk(offset: int, data: bytes) -> bytes:
    """The check is repaired along with the data, so a wrong repair does not pass for a chunk."""
    checked = _CHUNK.pack(offset, len(data)) + data
    return checked + _CHECK.pack(zlib.crc32(checked))


def trimmed(symbol: bytes) -> bytes | None:
    """The symbol without the zeros that fill it, or None if it is no chunk."""
    offset, length = _CHUNK.unpack_from(symbol.ljust(_CHUNK.size))
    chunk = pack_chunk(offset, symbol[_CHUNK.size : _CHUNK.size + length])
    return chunk if symbol.startswith(chunk) else None


def unpack_chunk(symbol: bytes) -> tuple[int, bytes]:
    """The offset and the data of a symbol that has been checked."""
    return _CHUNK.unpack_from(symbol)[0], symbol[_CHUNK.size : -_CHECK.size]


def pack(packet: StreamPacket) -> bytes:
    reach = packet.sequence - packet.oldest
    head = _HEAD.pack(MAGIC, VERSION, packet.kind, packet.stream, packet.sequence, reach)
    if packet.kind is Kind.REPAIR:
        head += packet.number.to_bytes(_NUMBER_LEN, "big")
    return head + packet.symbol


def parse(payload: bytes) -> StreamPacket | None:
    if len(payload) < _HEAD.size + _CHUNK.size + _CHECK.size:
        return None
    magic, version, kind, stream, sequence, reach = _HEAD.unpack_from(payload)
    if (magic, version) != (MAGIC, VERSION) or kind > Kind.END or reach > min(WINDOW, sequence):
        return None
    symbol, number = payload[_HEAD.size :], 0
    if kind == Kind.REPAIR:
        number, symbol = int.from_bytes(symbol[:_NUMBER_LEN], "big"), symbol[_NUMBER_LEN:]
        is_sound = reach > 0
    else:
        has_data = len(symbol) > _CHUNK.size + _CHECK.size
        is_sound = trimmed(symbol) == symbol and has_data == (kind == Kind.DATA)
    packet = StreamPacket(Kind(kind), stream, sequence, sequence - reach, symbol, number)
    return packet if is_sound else None
