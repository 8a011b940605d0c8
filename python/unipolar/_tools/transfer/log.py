# SPDX-License-Identifier: GPL-3.0-or-later
"""Records on disk, in the order in which they came.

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
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..._common.errors import InputError
from ..._common.files import NamedFile
from .pieces import DIGEST_LEN, MAX_PIECE, FileId

VERSION = 1
PIECES, REPAIRS = b"gr-unipolar partial\n", b"gr-unipolar repairs\n"

_HEAD = struct.Struct(f">{len(PIECES)}sH{DIGEST_LEN}sQ")
_PLACE = struct.Struct(">QI")
_CHECK = struct.Struct(">I")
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


class Log:
    """Opens the log of `file` at `path`, or starts one. A record is a key and some bytes.

    `adopt(key, length)` is told of each record that is there already. It returns false for a
    record that makes no sense, and the log is cut off before that record.
    """

    def __init__(
        self, path: Path, magic: bytes, file: FileId, adopt: Callable[[int, int], bool]
    ) -> None:
        self.path, self._size = path, _HEAD.size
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
        for key, data in self.records():
            if not adopt(key, len(data)):
                break
            self._note(key, len(data))
        self._stream.truncate(self._size if found else 0)
        if not found:
            self._write(_HEAD.pack(magic, VERSION, *file))

    def _query(self, query: str, *values: int) -> list[Any]:
        try:
            return self._index.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise OSError(errno.EIO, f"cannot index it: {error}", str(self.path)) from None

    def _note(self, key: int, length: int) -> None:
        self._query("REPLACE INTO places VALUES (?, ?, ?)", key, length, self._size + _PLACE.size)
        self._size += _PLACE.size + length + _CHECK.size

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._stream.write(data) :]

    def append(self, key: int, data: bytes) -> None:
        record = _PLACE.pack(key, len(data)) + data
        self._write(record + _CHECK.pack(zlib.crc32(record)))
        self._note(key, len(data))

    def records(self) -> Iterator[tuple[int, bytes]]:
        """Each key and its bytes, up to the first record that is damaged."""
        with self.path.open("rb") as stream:
            stream.seek(_HEAD.size)
            while len(place := stream.read(_PLACE.size)) == _PLACE.size:
                key, length = _PLACE.unpack(place)
                data = stream.read(min(length, MAX_PIECE))
                check = _CHECK.pack(zlib.crc32(data, zlib.crc32(place)))
                if len(data) != length or stream.read(_CHECK.size) != check:
                    return
                yield key, data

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
                self.path.unlink()
