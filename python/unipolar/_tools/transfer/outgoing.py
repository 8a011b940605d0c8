# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets of one file, in the order in which they are sent."""

import math
import random
from collections.abc import Iterator
from typing import BinaryIO

from ..._common.errors import InputError
from . import erasure
from .air_time import Repair
from .pieces import OVERHEAD, PLACES, Layout, Piece, identify, pack

# A block is read once for this many of its repair packets, which then go out together.
_REPAIRS_PER_READ = 24


class Outgoing:
    """The file is read as the packets are needed."""

    def __init__(self, stream: BinaryIO, piece_len: int, repeat: int, repair: Repair) -> None:
        if (size := stream.seek(0, 2)) >= PLACES:
            raise InputError(f"a file must have at most {PLACES - 1} bytes, not {size}")
        self.file, self.size = identify(stream), size
        self._stream, self._repeat = stream, repeat
        self._layout = layout = Layout(max(size, 1), min(piece_len, max(size, 1)))
        self.longest_packet = OVERHEAD + layout.piece_len
        self._block_pieces = -(-layout.count // layout.blocks)
        least = repair.least(layout.piece_len)
        # The repair packets of each block, each time that the file is sent.
        share = round(self._block_pieces * repair.share, 6)
        self._repairs = math.ceil(max(share, least / layout.blocks / repeat))
        if not size:  # an empty file has no byte to repair, so its one packet is sent again
            self._repeat, self._repairs = max(repeat, least), 0
        if self._repairs and layout.blocks * erasure.NUMBERS > PLACES:
            raise ValueError("--repair needs a larger --packet-size for a file of this size")
        self.repair_packets = self._repairs * layout.blocks * self._repeat
        self.packets = layout.count * self._repeat + self.repair_packets

    def __iter__(self) -> Iterator[bytes]:
        layout, draws = self._layout, random.Random(0)
        for turn in range(self._repeat):
            for piece in self._interleaved(draws) if self._repairs else range(layout.count):
                start = piece * layout.piece_len
                yield pack(Piece(self.file, start, self._read(start, start + layout.piece_len)))
            # Each repeat has new repair packets, since a copy would restore nothing more.
            repairs = range(turn * self._repairs, (turn + 1) * self._repairs)
            for first, block in self._in_turns(range(0, len(repairs), _REPAIRS_PER_READ), draws):
                numbers = [n % erasure.NUMBERS for n in repairs[first:][:_REPAIRS_PER_READ]]
                sources = erasure.as_rows([self._read(*layout.span(block))], layout.piece_len)
                for number, symbol in zip(numbers, erasure.encode(sources, numbers), strict=True):
                    yield pack(Piece(self.file, block * erasure.NUMBERS + number, symbol, True))
            if identify(self._stream) != self.file:
                raise InputError("the file changed while it was being sent")

    def _read(self, start: int, stop: int) -> bytes:
        wanted = min(stop, self.file.size) - self._stream.seek(start)
        if len(data := self._stream.read(wanted)) < wanted:
            raise InputError("the file changed while it was being sent")
        return data

    def _in_turns(self, steps: range, draws: random.Random) -> Iterator[tuple[int, int]]:
        """Each step with each block. The blocks take turns, so that a run of losses falls evenly on
        them all. Each step starts at a random block, so that periodic losses fall evenly too."""
        for step in steps:
            first = draws.randrange(count := self._layout.blocks)
            yield from ((step, (first + later) % count) for later in range(count))

    def _interleaved(self, draws: random.Random) -> Iterator[int]:
        for place, block in self._in_turns(range(self._block_pieces), draws):
            yield from self._layout.pieces(block)[place : place + 1]
