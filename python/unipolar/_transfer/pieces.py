# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as packets, each of which says what file it is from and where it belongs."""

import hashlib
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from .. import _native
from .._errors import InputError

MAGIC, VERSION = b"UF", 1
DIGEST_LEN = 16
MAX_FILE_SIZE = 2**40 - 1

_HEAD = struct.Struct(f">2sB{DIGEST_LEN}s5s5s")
MAX_PIECE = _native.MAX_PAYLOAD - _HEAD.size


class FileId(NamedTuple):
    digest: bytes
    size: int


class Piece(NamedTuple):
    file: FileId
    offset: int
    data: bytes


def sha256(stream: BinaryIO) -> bytes:
    stream.seek(0)
    digest = hashlib.sha256()
    while block := stream.read(1 << 20):
        digest.update(block)
    return digest.digest()


def identify(stream: BinaryIO) -> FileId:
    return FileId(sha256(stream)[:DIGEST_LEN], stream.tell())


def pack(piece: Piece) -> bytes:
    size, offset = piece.file.size.to_bytes(5, "big"), piece.offset.to_bytes(5, "big")
    return _HEAD.pack(MAGIC, VERSION, piece.file.digest, size, offset) + piece.data


def parse(payload: bytes) -> Piece | None:
    """None unless the payload is a piece that lies within its file."""
    if len(payload) < _HEAD.size:
        return None
    magic, version, digest, size, offset = _HEAD.unpack_from(payload)
    file = FileId(digest, int.from_bytes(size, "big"))
    piece = Piece(file, int.from_bytes(offset, "big"), payload[_HEAD.size :])
    if (magic, version) != (MAGIC, VERSION) or piece.offset + len(piece.data) > file.size:
        return None
    return piece if piece.data or not file.size else None


class Outgoing:
    """The packets of one file, read as they are needed."""

    def __init__(self, stream: BinaryIO, piece_len: int, repeat: int) -> None:
        if not 1 <= piece_len <= MAX_PIECE:
            raise ValueError(f"--packet-size must be from 1 to {MAX_PIECE}, not {piece_len}")
        if stream.seek(0, 2) > MAX_FILE_SIZE:
            raise InputError(f"a file must have at most {MAX_FILE_SIZE} bytes, not {stream.tell()}")
        self.file = identify(stream)
        self._stream, self._piece_len, self._repeat = stream, piece_len, repeat
        self._offsets = range(0, max(self.file.size, 1), piece_len)

    def __len__(self) -> int:
        return len(self._offsets) * self._repeat

    def __iter__(self) -> Iterator[bytes]:
        for _ in range(self._repeat):
            self._stream.seek(0)
            digest = hashlib.sha256()
            for offset in self._offsets:
                data = self._stream.read(min(self._piece_len, self.file.size - offset))
                digest.update(data)
                yield pack(Piece(self.file, offset, data))
            if digest.digest()[:DIGEST_LEN] != self.file.digest:
                raise InputError("the file changed while it was being sent")
