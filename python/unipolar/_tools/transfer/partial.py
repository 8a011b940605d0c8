# SPDX-License-Identifier: GPL-3.0-or-later
"""An incomplete file on disk: a log of its pieces, and a log of its repair symbols.

A log needs no second file to stay true. Whenever the process dies, at most the last
record is torn, and its check shows that. It also takes only as much disk as has really
arrived, whatever size the sender claims.
"""

import errno
import fcntl
import itertools
import json
import os
import sqlite3
import struct
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._common.errors import InputError
from ..._common.files import NamedFile, atomic_write
from . import erasure
from .pieces import DIGEST_LEN, MAX_PIECE, PLACES, FileId, Layout, Piece, identify

SUFFIX, VERSION = ".partial", 1
PIECES, REPAIRS = b"gr-unipolar partial\n", b"gr-unipolar repairs\n"

_HEAD = struct.Struct(f">{len(PIECES)}sH{DIGEST_LEN}sQ")
_KEY_AND_LENGTH, _CHECK = struct.Struct(">QI"), struct.Struct(">I")
_TABLE = "CREATE TABLE places (key, length, position, PRIMARY KEY (key, length)) WITHOUT ROWID"
# Records are indexed in runs of this many, which is several times as fast as one by one.
_INDEX_RUN = 1024
# Each packet size has its own blocks, and each piece that arrives is checked against every size.
_MAX_LAYOUTS = 16
# Equations that still decide nothing with this many to spare were made to be dependent.
_SPARE = 8


class HashMismatchError(Exception):
    """Every byte has arrived, but they are not the file that the sender named."""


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
        self._index.execute(_TABLE)
        self._unindexed: list[tuple[int, int, int]] = []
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

    def _select(self, columns: str, keys: range) -> list[Any]:
        query = f"SELECT {columns} FROM places WHERE key >= ? AND key < ?"
        try:
            self._index.executemany("REPLACE INTO places VALUES (?, ?, ?)", self._unindexed)
            self._unindexed.clear()
            return self._index.execute(query, (keys.start, keys.stop)).fetchall()
        except sqlite3.Error as error:
            raise OSError(errno.EIO, f"cannot index it: {error}", str(self._path)) from None

    def _note(self, piece: Piece) -> None:
        position = self._size + _KEY_AND_LENGTH.size
        self._unindexed.append((piece.key, len(piece.data), position))
        self._size = position + len(piece.data) + _CHECK.size
        if len(self._unindexed) >= _INDEX_RUN:
            self.count(range(0))  # any query brings the index up to date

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
        return int(self._select("count(*)", keys)[0][0])

    def find(self, keys: range) -> Iterator[tuple[int, bytes]]:
        """The records whose keys lie in a range."""
        for key, length, position in self._select("*", keys):
            yield key, os.pread(self._stream.fileno(), length, position)

    def close(self, keep: bool = True) -> None:
        self._index.close()
        with self._stream:
            if keep:
                os.fsync(self._stream.fileno())
            else:
                self._path.unlink()


class Ranges:
    """Which bytes of a file have arrived, kept as the sorted edges of half-open ranges."""

    def __init__(self) -> None:
        self.edges: list[int] = []
        self.total = 0

    def add(self, start: int, stop: int) -> None:
        for low, high in self.missing(start, stop):
            # An end that touches a range makes no edge.
            first, last = bisect_left(self.edges, low), bisect_right(self.edges, high)
            self.edges[first:last] = [low] * (first % 2 == 0) + [high] * (last % 2 == 0)
            self.total += high - low

    def missing(self, start: int, stop: int) -> list[tuple[int, int]]:
        """The gaps between `start` and `stop`."""
        first, last = bisect_right(self.edges, start), bisect_left(self.edges, stop)
        edges = [start] * (first % 2 == 0) + self.edges[first:last] + [stop] * (last % 2 == 0)
        return list(zip(edges[::2], edges[1::2], strict=True)) if start < stop else []


class Partial:
    """Takes up the transfer of `file` at `path`, or starts one. It adds each piece that it
    restores to counts["packets_repaired"]."""

    def __init__(self, path: Path, file: FileId, counts: dict[str, int]) -> None:
        self.path, self.file, self.ranges, self._counts = path, file, Ranges(), counts
        self._summary = Path(f"{path}.json")
        # For each length of the repair symbols that have come.
        self._layouts: dict[int, Layout] = {}
        self._pieces = Log(path, PIECES, file)
        self._repairs = Log(Path(f"{path}.repair"), REPAIRS, file)
        for piece in self._pieces:
            self.ranges.add(piece.place, piece.place + len(piece.data))
        # The last run may have died between a block's last packet and its repair.
        for repair in self._repairs:
            self.add(repair)

    def add(self, piece: Piece) -> None:
        if piece.is_repair:
            self._add_repair(piece)
        elif self._store(piece):
            for layout in self._layouts.values():
                last = layout.block_at(piece.place + len(piece.data) - 1)
                for block in range(layout.block_at(piece.place), last + 1):
                    self._try_block(layout, block)

    def _add_repair(self, repair: Piece) -> None:
        length, block = len(repair.data), repair.place // erasure.NUMBERS
        if length not in self._layouts and len(self._layouts) < _MAX_LAYOUTS:
            self._layouts[length] = Layout(self.file.size, length)
        if (layout := self._layouts.get(length)) and self.ranges.missing(*layout.span(block)):
            if not self._repairs.count(range(repair.key, repair.key + 1)):
                self._repairs.append(repair)
            self._try_block(layout, block)

    def _store(self, piece: Piece) -> bool:
        span = piece.place, piece.place + len(piece.data)
        if is_new := bool(self.ranges.missing(*span)):
            self._pieces.append(piece)
            self.ranges.add(*span)
        return is_new

    def _try_block(self, layout: Layout, block: int) -> None:
        """Restores the block's lost pieces, if it has as many repair symbols."""
        (start, stop), length = layout.span(block), layout.piece_len
        first_key = length * PLACES + block * erasure.NUMBERS
        keys = range(first_key, first_key + erasure.NUMBERS)
        gaps, held = self.ranges.missing(start, stop), self._repairs.count(keys)
        if sum(high - low for low, high in gaps) > held * length:  # this test is the quicker
            return
        lost = {piece for low, high in gaps for piece in range(low // length, -(-high // length))}
        if not 0 < len(lost) <= held:
            return
        # A piece of another length may start before the block, and end after it.
        low, pieces = start - MAX_PIECE, layout.pieces(block)
        content = bytearray(stop + MAX_PIECE - low)
        for offset, data in self._pieces.find(range(low, stop)):
            content[offset - low : offset - low + len(data)] = data
        rows = erasure.as_rows([bytes(content[MAX_PIECE:-MAX_PIECE])], length)
        known = {n: row.tobytes() for n, row in zip(pieces, rows, strict=True) if n not in lost}
        symbols = itertools.islice(self._repairs.find(keys), len(lost) + _SPARE)
        equations = [erasure.Equation(pieces, keys.index(key), data) for key, data in symbols]
        for piece, data in erasure.recover(known, equations).items():
            restored = Piece(self.file, piece * length, data[: stop - piece * length])
            self._counts["packets_repaired"] += self._store(restored)

    def assemble(self, target: Path, replace: bool) -> None:
        """Writes the file, which gets the name `target` only if its hash is right."""
        with atomic_write(target, replace) as draft:
            position = 0
            for _, offset, data, _ in self._pieces:
                if offset != position:
                    draft.seek(offset)
                position = offset + draft.write(data)
            if identify(draft) != self.file:
                raise HashMismatchError

    def discard(self) -> None:
        self._summary.unlink(missing_ok=True)
        self._repairs.close(keep=False)
        self._pieces.close(keep=False)

    def close(self) -> None:
        """Keeps the logs, and writes a summary of what is missing beside them."""
        self._pieces.close()
        self._repairs.close(keep=bool(self._layouts))
        missing = self.ranges.missing(0, self.file.size)
        summary = {"format_version": VERSION, "size": self.file.size, "missing": missing}
        with atomic_write(self._summary) as note:
            note.write(json.dumps(summary).encode())
