# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets, each of which says what file it is from and where it belongs."""

import hashlib
import struct
from typing import BinaryIO, NamedTuple

from ... import _native
from .erasure import NUMBERS

VERSION = 1
DIGEST_LEN = 16
# A file's size and a piece's place each have 5 bytes.
PLACES = 1 << 40

# The work for each piece grows with its block's pieces, and the memory with its bytes.
# A small file can afford to be one block of twice the pieces.
_BLOCK_PIECES, _BLOCK_BYTES = 1024, 1 << 24

_PIECE, _REPAIR = b"UF", b"UR"
_HEAD = struct.Struct(f">2sB{DIGEST_LEN}s5s5s")
OVERHEAD = _HEAD.size
MAX_PIECE = _native.MAX_PAYLOAD - OVERHEAD


class FileId(NamedTuple):
    digest: bytes
    size: int


class Piece(NamedTuple):
    """Bytes of a file, whose `place` is their offset. With `is_repair`, the data is a repair
    symbol, and the place is the symbol's block times NUMBERS plus the symbol's number."""

    file: FileId
    place: int
    data: bytes
    is_repair: bool = False

    @property
    def key(self) -> int:
        """What a log files the piece under. Repair symbols of each length have their own keys."""
        return self.is_repair * len(self.data) * PLACES + self.place

    def lies_in_its_file(self) -> bool:
        size, length = self.file.size, len(self.data)
        if self.is_repair:
            return 0 < length <= size and self.place // NUMBERS < Layout(size, length).blocks
        return self.place + length <= size and bool(length or not size)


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

    def block_at(self, offset: int) -> int:
        return ((offset // self.piece_len + 1) * self.blocks - 1) // self.count


def sha256(stream: BinaryIO) -> bytes:
    stream.seek(0)
    digest = hashlib.sha256()
    while block := stream.read(1 << 20):
        digest.update(block)
    return digest.digest()


def identify(stream: BinaryIO) -> FileId:
    return FileId(sha256(stream)[:DIGEST_LEN], stream.tell())


def pack(piece: Piece) -> bytes:
    magic = _REPAIR if piece.is_repair else _PIECE
    numbers = (number.to_bytes(5, "big") for number in (piece.file.size, piece.place))
    return _HEAD.pack(magic, VERSION, piece.file.digest, *numbers) + piece.data


def parse(payload: bytes) -> Piece | None:
    """None unless the payload is a piece or a repair packet that lies within its file."""
    if not _HEAD.size <= len(payload) <= _native.MAX_PAYLOAD:
        return None
    magic, version, digest, size, place = _HEAD.unpack_from(payload)
    file = FileId(digest, int.from_bytes(size, "big"))
    piece = Piece(file, int.from_bytes(place, "big"), payload[_HEAD.size :], magic == _REPAIR)
    is_ours = magic in (_PIECE, _REPAIR) and version == VERSION
    return piece if is_ours and piece.lies_in_its_file() else None
