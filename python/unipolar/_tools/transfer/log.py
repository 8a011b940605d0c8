# SPDX-License-Identifier: GPL-3.0-or-later
"""Records on disk, in the order in which they came.

A log needs no second file to stay true. Whenever the process dies, at most the last
record is torn, and its check shows that. It also takes only as much disk as has really
arrived, whatever size the sender claims.
"""

import contextlib
import errno
import fcntl
import os
import sqlite3
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..._common.errors import InputError
from .pieces import DIGEST_LEN, MAX_PIECE, FileId

VERSION = 1
PIECES, REPAIRS = b"gr-unipolar partial\n", b"gr-unipolar repairs\n"

_HEAD = struct.Struct(f">{len(PIECES)}sH{DIGEST_LEN}sQ")
_PLACE = struct.Struct(">QI")
_CHECK = struct.Struct(">I")


def read_head(stream: BinaryIO, magic: bytes = PIECES) -> FileId | None:
    """None if the log was cut before its head was whole."""
    head = stream.read(_HEAD.size)
    if not head.startswith(magic[: len(head)]):
        raise InputError("it is not a partial transfer")
    if len(head) < _HEAD.size:
        return None
    _, version, digest, size = _HEAD.unpack(head)
    if version != VERSION:
        raise InputError(f"it has version {version}, and this release knows version {VERSION}")
    return FileId(digest, size)


class Log:
    """Opens the log of `file` at `path`, or starts one. A record is a key and some bytes.

    `adopt(key, length)` is told of each record that is there already. It returns false for one
    that makes no sense, where the log then ends.
    """

    def __init__(
        self, path: Path, magic: bytes, file: FileId, adopt: Callable[[int, int], bool]
    ) -> None:
        self.path = path
        self._index: sqlite3.Connection | None = None
        self._size = self._indexed = _HEAD.size
        self._stream = path.open("a+b", buffering=0)
        try:
            fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._recover(magic, file, adopt)
        except (BlockingIOError, InputError) as error:
            self._stream.close()
            reason = error if isinstance(error, InputError) else "another rx is writing it"
            raise InputError(f"cannot use {path}: {reason}") from None

    def _recover(self, magic: bytes, file: FileId, adopt: Callable[[int, int], bool]) -> None:
        with self.path.open("rb") as stream:
            found = read_head(stream, magic)
        if found not in (None, file):
            raise InputError("it belongs to another file")
        for key, data in self.records():
            if not adopt(key, len(data)):
                break
            self._size += _PLACE.size + len(data) + _CHECK.size
        self._stream.truncate(self._size if found else 0)
        if not found:
            self._write(_HEAD.pack(magic, VERSION, *file))

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(self._stream.fileno(), data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def append(self, key: int, data: bytes) -> None:
        record = _PLACE.pack(key, len(data)) + data
        self._write(record + _CHECK.pack(zlib.crc32(record)))
        self._size += len(record) + _CHECK.size

    def records(self, position: int = _HEAD.size) -> Iterator[tuple[int, bytes]]:
        """Each key and its bytes, up to the first record that is damaged."""
        with self.path.open("rb") as stream:
            stream.seek(position)
            while len(place := stream.read(_PLACE.size)) == _PLACE.size:
                key, length = _PLACE.unpack(place)
                data = stream.read(min(length, MAX_PIECE))
                check = _CHECK.pack(zlib.crc32(data, zlib.crc32(place)))
                if len(data) != length or stream.read(_CHECK.size) != check:
                    return
                yield key, data

    def count(self, keys: range) -> int:
        return int(self._select("count(*)", keys)[0][0])

    def find(self, keys: range) -> Iterator[tuple[int, bytes]]:
        """The records whose keys lie in a range."""
        for key, length, position in self._select("*", keys):
            yield key, os.pread(self._stream.fileno(), length, position)

    def _select(self, columns: str, keys: range) -> list[Any]:
        """The index is made when it is first needed. SQLite keeps a large one on disk."""
        try:
            if self._index is None:
                self._index = sqlite3.connect("")
                self._index.execute(
                    "CREATE TABLE places (key, length, position, PRIMARY KEY (key, length))"
                    " WITHOUT ROWID"
                )
            if self._indexed < self._size:
                self._index.executemany("REPLACE INTO places VALUES (?, ?, ?)", self._unindexed())
            query = f"SELECT {columns} FROM places WHERE key >= ? AND key < ?"
            return self._index.execute(query, (keys.start, keys.stop)).fetchall()
        except sqlite3.Error as error:
            raise OSError(errno.EIO, f"cannot index it: {error}", str(self.path)) from None

    def _unindexed(self) -> Iterator[tuple[int, int, int]]:
        while self._indexed < self._size:
            key, length = _PLACE.unpack(os.pread(self._stream.fileno(), _PLACE.size, self._indexed))
            yield key, length, self._indexed + _PLACE.size
            self._indexed += _PLACE.size + length + _CHECK.size

    def close(self, keep: bool = True) -> None:
        with contextlib.closing(self._stream):
            if self._index:
                self._index.close()
            if keep:
                os.fsync(self._stream.fileno())
            else:
                self.path.unlink()
