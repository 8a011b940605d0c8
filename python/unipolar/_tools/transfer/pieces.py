# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets, each of which says what file it is from and where it belongs."""

import hashlib
import struct
from typing import BinaryIO, NamedTuple

from ... import _native

PIECE, REPAIR, VERSION = b"UF", b"UR", 1
DIGEST_LEN = 16
MAX_FILE_SIZE = 2**40 - 1
MAX_BLOCKS = 1 << 24

# The work for each piece grows with its block's pieces, and the memory with its bytes.
# A small file can afford to be one block of twice the pieces.
_BLOCK_PIECES, _BLOCK_BYTES = 1024, 1 << 24

_HEAD = struct.Struct(f">2sB{DIGEST_LEN}s5s5s")
OVERHEAD = _HEAD.size
MAX_PIECE = _native.MAX_PAYLOAD - OVERHEAD


class FileId(NamedTuple):
    digest: bytes
    size: int


class Piece(NamedTuple):
    file: FileId
    offset: int
    data: bytes


class Repair(NamedTuple):
    file: FileId
    block: int
    number: int
    symbol: bytes


class Layout:
    """A file's pieces, shared evenly among the blocks that repair packets protect."""

    def __init__(self, size: int, piece_len: int) -> None:
        self.piece_len, self._size = piece_len, size
        self.count = -(-size // piece_len)
        most = _BLOCK_PIECES * (2 if self.count <= 2 * _BLOCK_PIECES else 1)
        self.blocks = -(-self.count // min(most, _BLOCK_BYTES // piece_len))

    def pieces(self, block: int) -> range:
        return range(block * self.count // self.blocks, (block + 1) * self.count // self.blocks)

    def span(self, block: int) -> tuple[int, int]:
        """The offsets of the block's first byte and of the byte after its last."""
        pieces = self.pieces(block)
        return pieces.start * self.piece_len, min(pieces.stop * self.piece_len, self._size)

    def blocks_over(self, start: int, stop: int) -> range:
        first, last = (
            ((offset // self.piece_len + 1) * self.blocks - 1) // self.count
            for offset in (start, stop - 1)
        )
        return range(first, last + 1)


def sha256(stream: BinaryIO) -> bytes:
    stream.seek(0)
    digest = hashlib.sha256()
    while block := stream.read(1 << 20):
        digest.update(block)
    return digest.digest()


def identify(stream: BinaryIO) -> FileId:
    return FileId(sha256(stream)[:DIGEST_LEN], stream.tell())


def pack(packet: Piece | Repair) -> bytes:
    if isinstance(packet, Piece):
        magic, place, data = PIECE, packet.offset, packet.data
    else:
        magic, place, data = REPAIR, packet.block << 16 | packet.number, packet.symbol
    numbers = (number.to_bytes(5, "big") for number in (packet.file.size, place))
    return _HEAD.pack(magic, VERSION, packet.file.digest, *numbers) + data


def parse(payload: bytes) -> Piece | Repair | None:
    """None unless the payload is a piece or a repair packet that lies within its file."""
    if len(payload) < _HEAD.size:
        return None
    magic, version, digest, size, place = _HEAD.unpack_from(payload)
    size, place = int.from_bytes(size, "big"), int.from_bytes(place, "big")
    data = payload[_HEAD.size :]
    if version != VERSION or len(data) > MAX_PIECE:
        return None
    if magic == PIECE and place + len(data) <= size and (data or not size):
        return Piece(FileId(digest, size), place, data)
    if magic == REPAIR and 0 < len(data) <= size and place >> 16 < Layout(size, len(data)).blocks:
        return Repair(FileId(digest, size), place >> 16, place & 0xFFFF, data)
    return None
