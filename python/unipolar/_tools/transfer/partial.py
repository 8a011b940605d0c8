# SPDX-License-Identifier: GPL-3.0-or-later
"""An incomplete file on disk: a log of its pieces, and a log of its repair packets."""

import itertools
import json
from pathlib import Path

from ..._common.files import atomic_write
from . import erasure
from .log import PIECES, REPAIRS, VERSION, Log
from .pieces import MAX_PIECE, FileId, Layout, Piece, Repair, identify
from .ranges import Ranges

SUFFIX = ".partial"

# Each packet size has its own blocks, and each piece that arrives is checked against every size.
_MAX_LAYOUTS = 16
# Equations that still decide nothing with this many to spare were made to be dependent.
_SPARE = 8


class HashMismatchError(Exception):
    """Every byte has arrived, but they are not the file that the sender named."""


def _keys(layout: Layout, block: int) -> range:
    """The keys of a block's repair symbols in the log, indexed by the symbols' numbers."""
    first = (layout.piece_len << 24 | block) * erasure.NUMBERS
    return range(first, first + erasure.NUMBERS)


class Partial:
    """Takes up the transfer of `file` at `path`, or starts one. It adds each piece that it
    restores to counts["packets_repaired"]."""

    def __init__(self, path: Path, file: FileId, counts: dict[str, int]) -> None:
        self.path, self.file, self.ranges, self._counts = path, file, Ranges(), counts
        self._summary = path.with_name(path.name + ".json")
        self._repairs_path = path.with_name(path.name + ".repair")
        self._layouts: dict[int, Layout] = {}
        self._repairs: Log | None = None
        self._pieces = Log(path, PIECES, file, self._adopt_piece)
        if self._repairs_path.exists():
            self._resume_repairs()

    def _adopt_piece(self, offset: int, length: int) -> bool:
        if is_inside := offset + length <= self.file.size:
            self.ranges.add(offset, offset + length)
        return is_inside

    def _resume_repairs(self) -> None:
        """The last run may have died between a block's last packet and its repair."""
        blocks: set[tuple[Layout, int]] = set()

        def adopt(key: int, length: int) -> bool:
            layout = self._layout(length) if 0 < length <= self.file.size else None
            block = key // erasure.NUMBERS % (1 << 24)
            if not layout or block >= layout.blocks or key not in _keys(layout, block):
                return False
            blocks.add((layout, block))
            return True

        self._repairs = Log(self._repairs_path, REPAIRS, self.file, adopt)
        for layout, block in blocks:
            self._try_block(layout, block)

    @property
    def complete(self) -> bool:
        return self.ranges.total == self.file.size

    def add(self, packet: Piece | Repair) -> None:
        if isinstance(packet, Repair):
            self._add_repair(packet)
        elif self._store(packet.offset, packet.data):
            for layout in self._layouts.values():
                for block in layout.blocks_over(packet.offset, packet.offset + len(packet.data)):
                    self._try_block(layout, block)

    def _add_repair(self, repair: Repair) -> None:
        layout = self._layout(len(repair.symbol))
        if not layout or self.ranges.covers(*layout.span(repair.block)):
            return
        if not self._repairs:
            self._repairs = Log(self._repairs_path, REPAIRS, self.file, lambda *_: False)
        keys = _keys(layout, repair.block)
        if not self._repairs.count(keys[repair.number : repair.number + 1]):
            self._repairs.append(keys[repair.number], repair.symbol)
            self._try_block(layout, repair.block)

    def _layout(self, piece_len: int) -> Layout | None:
        if piece_len not in self._layouts and len(self._layouts) < _MAX_LAYOUTS:
            self._layouts[piece_len] = Layout(self.file.size, piece_len)
        return self._layouts.get(piece_len)

    def _store(self, offset: int, data: bytes) -> bool:
        if is_new := not self.ranges.covers(offset, offset + len(data)):
            self._pieces.append(offset, data)
            self.ranges.add(offset, offset + len(data))
        return is_new

    def _try_block(self, layout: Layout, block: int) -> None:
        """Restores the block's lost pieces, if it has as many repair symbols."""
        keys, (start, stop), length = _keys(layout, block), layout.span(block), layout.piece_len
        if not self._repairs or not (held := self._repairs.count(keys)):
            return
        gaps = self.ranges.missing(stop, start)
        if sum(high - low for low, high in gaps) > held * length:  # this test is the quicker
            return
        lost = {piece for low, high in gaps for piece in range(low // length, -(-high // length))}
        if not 0 < len(lost) <= held:
            return
        content, pieces = self._read(start, stop), layout.pieces(block)
        known = {
            piece: content[place * length : (place + 1) * length]
            for place, piece in enumerate(pieces)
            if piece not in lost
        }
        symbols = itertools.islice(self._repairs.find(keys), len(lost) + _SPARE)
        equations = [erasure.Equation(pieces, keys.index(key), data) for key, data in symbols]
        for piece, data in erasure.recover(known, equations).items():
            offset = piece * length
            self._counts["packets_repaired"] += self._store(offset, data[: self.file.size - offset])

    def _read(self, start: int, stop: int) -> bytes:
        """The file's bytes, with zeros for those that have not arrived."""
        content = bytearray(stop - start)
        for offset, data in self._pieces.find(range(start - MAX_PIECE, stop)):
            low, high = max(offset, start), min(offset + len(data), stop)
            if low < high:
                content[low - start : high - start] = data[low - offset : high - offset]
        return bytes(content)

    def assemble(self, target: Path, replace: bool) -> None:
        """Writes the file, which gets the name `target` only if its hash is right."""
        with atomic_write(target, replace) as draft:
            position = 0
            for offset, data in self._pieces.records():
                if offset != position:
                    draft.seek(offset)
                position = offset + draft.write(data)
            if identify(draft) != self.file:
                raise HashMismatchError

    def discard(self) -> None:
        self._summary.unlink(missing_ok=True)
        if self._repairs:
            self._repairs.close(keep=False)
        self._pieces.close(keep=False)

    def close(self) -> None:
        """Keeps the logs, and writes a summary of what is missing beside them."""
        self._pieces.close()
        if self._repairs:
            self._repairs.close()
        missing = self.ranges.missing(self.file.size)
        summary = {"format_version": VERSION, "size": self.file.size, "missing": missing}
        with atomic_write(self._summary) as note:
            note.write(json.dumps(summary).encode())
