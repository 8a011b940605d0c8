# SPDX-License-Identifier: GPL-3.0-or-later
"""An incomplete file on disk: a log of its pieces, and a log of its repair packets."""

import itertools
import json
from bisect import bisect_left, bisect_right
from pathlib import Path

from ..._common.files import atomic_write
from . import erasure
from .log import PIECES, REPAIRS, VERSION, Log
from .pieces import MAX_PIECE, PLACES, FileId, Layout, Piece, identify

SUFFIX = ".partial"

# Each packet size has its own blocks, and each piece that arrives is checked against every size.
_MAX_LAYOUTS = 16
# Equations that still decide nothing with this many to spare were made to be dependent.
_SPARE = 8


class HashMismatchError(Exception):
    """Every byte has arrived, but they are not the file that the sender named."""


class Ranges:
    """Which bytes of a file have arrived, kept as the sorted edges of half-open ranges."""

    def __init__(self) -> None:
        self.edges: list[int] = []
        self.total = 0

    def add(self, start: int, stop: int) -> None:
        if new := sum(high - low for low, high in self.missing(start, stop)):
            # An end that lies within a range, or touches one, makes no edge.
            first, last = bisect_left(self.edges, start), bisect_right(self.edges, stop)
            self.edges[first:last] = [start] * (first % 2 == 0) + [stop] * (last % 2 == 0)
            self.total += new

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
