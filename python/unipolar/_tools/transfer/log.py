# SPDX-License-Identifier: GPL-3.0-or-later
"""A file's pieces or its repair symbols on disk, in the order in which they came.

A log needs no second file to stay true. Whenever the process dies, at most the last
record is torn, and its check shows that. It also takes only as much disk as has really
arrived, whatever size the sender claims.
"""

import errno
import fcntl
import os
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._common.errors import InputError
from ..._common.files import NamedFile
from .pieces import DIGEST_LEN, MAX_PIECE, PLACES, FileId, Piece

VERSION = 1
PIECES, REPAIRS = b"gr-unipolar partial\n", b"gr-unipolar repairs\n"

_HEAD = struct.Struct(f">{len(PIECES)}sH{DIGEST_LEN}sQ")
_KEY_AND_LENGTH, _CHECK = struct.Struct(">QI"), struct.Struct(">I")
_IN_RANGE = "FROM places WHERE key >= ? AND key < ?"


def read_head(path: Path, magic: bytes = PIECES) -> FileId | None:
    """The file that a log belongs to, or None if the log was cut before its head was whole."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD.size)
    if not head.startswith(magic[: len(head)]):
        raise InputError(f"cannot use {path}: it is not a partial transfer")
    if len(head) < _HEAD.size:
        return None
    _, version, digest, size = _HEAD.unpack(head)
    if version != VERSION:
        raise InputError(f"cannot use {path}: it has version {version}, and we read {VERSION}")
    return FileId(digest, size)


def _record(piece: Piece) -> bytes:
    checked = _KEY_AND_LENGTH.pack(piece.key, len(piece.data)) + piece.data
    return checked + _CHECK.pack(zlib.crc32(checked))


class Log:
    """Opens the log of `file` at `path`, or starts one."""

    def __init__(self, path: Path, magic: bytes, file: FileId) -> None:
        self._path, self._file, self._is_repair = path, file, magic == REPAIRS
        self._size = _HEAD.size
        # The index tells where each record lies. SQLite keeps a large index on disk.
        self._index = sqlite3.connect("")
        self._query(
            "CREATE TABLE places (key, length, position, PRIMARY KEY (key, length)) WITHOUT ROWID"
        )
        flags = os.O_RDWR | os.O_CREAT | os.O_APPEND
        self._stream = NamedFile(os.open(path, flags, 0o666), "r+", str(path))
        try:
            fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"cannot use {path}: another rx is writing it") from None
        if (found := read_head(path, magic)) not in (None, file):
            raise InputError(f"cannot use {path}: it belongs to another file")
        for piece in self:
            self._note(piece)
        self._stream.truncate(self._size if found else 0)
        if not found:
            self._write(_HEAD.pack(magic, VERSION, *file))

    def _query(self, query: str, *values: int) -> list[Any]:
        try:
            return self._index.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise OSError(errno.EIO, f"cannot index it: {error}", str(self._path)) from None

    def _note(self, piece: Piece) -> None:
        position = self._size + _KEY_AND_LENGTH.size
        self._query("REPLACE INTO places VALUES (?, ?, ?)", piece.key, len(piece.data), position)
        self._size = position + len(piece.data) + _CHECK.size

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._stream.write(data) :]

    def append(self, piece: Piece) -> None:
        self._write(_record(piece))
        self._note(piece)

    def __iter__(self) -> Iterator[Piece]:
        """The pieces, up to the first record that is damaged or makes no sense."""
        with self._path.open("rb") as stream:
            stream.seek(_HEAD.size)
            while len(head := stream.read(_KEY_AND_LENGTH.size)) == _KEY_AND_LENGTH.size:
                key, length = _KEY_AND_LENGTH.unpack(head)
                data, check = stream.read(min(length, MAX_PIECE)), stream.read(_CHECK.size)
                piece = Piece(self._file, key % PLACES, data, self._is_repair)
                if head + data + check != _record(piece) or not piece.lies_in_its_file():
                    return
                yield piece

    def count(self, keys: range) -> int:
        return int(self._query(f"SELECT count(*) {_IN_RANGE}", keys.start, keys.stop)[0][0])

    def find(self, keys: range) -> Iterator[tuple[int, bytes]]:
        """The records whose keys lie in a range."""
        for key, length, position in self._query(f"SELECT * {_IN_RANGE}", keys.start, keys.stop):
            yield key, os.pread(self._stream.fileno(), length, position)

    def close(self, keep: bool = True) -> None:
        self._index.close()
        with self._stream:
            if keep:
                os.fsync(self._stream.fileno())
            else:
                self._path.unlink()
