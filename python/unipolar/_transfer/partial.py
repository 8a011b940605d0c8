# SPDX-License-Identifier: GPL-3.0-or-later
"""An incomplete file on disk: a log of the pieces, in the order in which they came.

A log needs no second file to stay true. Whenever the process dies, at most the last
record is torn, and its check shows that. It also takes only as much disk as has really
arrived, whatever size the sender claims.
"""

import fcntl
import json
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .._errors import InputError
from .._files import atomic_write
from .pieces import DIGEST_LEN, MAX_PIECE, FileId, identify
from .ranges import Ranges

MAGIC, VERSION = b"gr-unipolar partial\n", 1
SUFFIX = ".partial"

_HEAD = struct.Struct(f">{len(MAGIC)}sH{DIGEST_LEN}sQ")
_PLACE = struct.Struct(">QI")
_CHECK = struct.Struct(">I")


def read_head(stream: BinaryIO) -> FileId | None:
    """None if the log was cut before its head was whole."""
    head = stream.read(_HEAD.size)
    if not head.startswith(MAGIC[: len(head)]):
        raise InputError("it is not a partial transfer")
    if len(head) < _HEAD.size:
        return None
    _, version, digest, size = _HEAD.unpack(head)
    if version != VERSION:
        raise InputError(f"it has version {version}, and this release knows version {VERSION}")
    return FileId(digest, size)


def read_records(stream: BinaryIO, file: FileId) -> Iterator[tuple[int, bytes]]:
    """Each piece's offset and bytes, up to the first record that is damaged."""
    while len(place := stream.read(_PLACE.size)) == _PLACE.size:
        offset, length = _PLACE.unpack(place)
        if length > MAX_PIECE or offset + length > file.size:
            return
        data = stream.read(length)
        if stream.read(_CHECK.size) != _CHECK.pack(zlib.crc32(data, zlib.crc32(place))):
            return
        yield offset, data


class HashMismatchError(Exception):
    """Every byte has arrived, but they are not the file that the sender named."""


class Partial:
    """Opens the log of `file` at `path`, or starts one."""

    def __init__(self, path: Path, file: FileId) -> None:
        self.path, self.file, self.ranges = path, file, Ranges()
        self._summary = path.with_name(path.name + ".json")
        self._log = path.open("a+b", buffering=0)
        try:
            fcntl.flock(self._log, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._recover()
        except (BlockingIOError, InputError) as error:
            self._log.close()
            reason = error if isinstance(error, InputError) else "another rx is writing it"
            raise InputError(f"cannot use {path}: {reason}") from None

    def _recover(self) -> None:
        with self.path.open("rb") as stream:
            found = read_head(stream)
            if found not in (None, self.file):
                raise InputError("it belongs to another file")
            sound = stream.tell() if found else 0
            for offset, data in read_records(stream, self.file):
                self.ranges.add(offset, offset + len(data))
                sound = stream.tell()
        self._log.truncate(sound)
        if not found:
            self._append(_HEAD.pack(MAGIC, VERSION, *self.file))

    def _append(self, record: bytes) -> None:
        try:
            while record:
                record = record[os.write(self._log.fileno(), record) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    @property
    def complete(self) -> bool:
        return self.ranges.total == self.file.size

    def add(self, offset: int, data: bytes) -> None:
        if not self.ranges.covers(offset, offset + len(data)):
            record = _PLACE.pack(offset, len(data)) + data
            self._append(record + _CHECK.pack(zlib.crc32(record)))
            self.ranges.add(offset, offset + len(data))

    def assemble(self, target: Path, replace: bool) -> None:
        """Write the file, and give it its name if its hash is right."""
        with self.path.open("rb") as stream, atomic_write(target, replace) as draft:
            read_head(stream)
            position = 0
            for offset, data in read_records(stream, self.file):
                if offset != position:
                    draft.seek(offset)
                position = offset + draft.write(data)
            if identify(draft) != self.file:
                raise HashMismatchError

    def discard(self) -> None:
        self._summary.unlink(missing_ok=True)
        self.path.unlink()
        self._log.close()

    def close(self) -> None:
        """Leave the log, and beside it a note for people of what is missing."""
        with self._log, atomic_write(self._summary) as note:
            os.fsync(self._log.fileno())
            missing = self.ranges.missing(self.file.size)
            summary = {"format_version": VERSION, "size": self.file.size, "missing": missing}
            note.write(json.dumps(summary).encode())
