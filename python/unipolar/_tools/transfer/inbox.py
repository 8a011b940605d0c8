# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts received packets into files."""

import contextlib
import glob
import itertools
import os
import time
from collections.abc import Callable
from pathlib import Path

from ..._common.errors import InputError
from ..._common.interrupts import uninterrupted
from . import stream_packets
from .log import read_head
from .partial import SUFFIX, HashMismatchError, Partial
from .pieces import FileId, Piece, identify, parse

# Anyone with a transmitter can start a transfer, so these bound disk and memory.
MAX_FILES = 64
MAX_RANGES = 1_000_000


def _prefix(target: Path) -> str:
    """The target's name, short enough that a partial's still fits the file system."""
    return os.fsdecode(os.fsencode(target.name)[:200])


def partials_of(target: Path) -> list[Path]:
    return sorted(target.parent.glob(f"{glob.escape(_prefix(target))}.{'[0-9a-f]' * 8}-*{SUFFIX}"))


def _holds(path: Path, file: FileId) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size == file.size:
            with path.open("rb") as stream:
                return identify(stream) == file
    return False


class Inbox:
    """The first file to be complete becomes `target`, and later ones NAME-2, NAME-3, ...

    A transfer carries no name, so nothing that is received chooses a path.
    """

    def __init__(
        self, target: Path, replace: bool, say: Callable[[str], object] = lambda _: None
    ) -> None:
        self.delivered: dict[FileId, Path] = {}
        self.partials: dict[FileId, Partial] = {}
        self.ignored = 0
        self.hash_failures = 0
        self._say, self._heard_stream = say, False
        self._repaired = 0
        self._target, self._replace = target, replace
        self._heard: dict[FileId, float] = {}

    def resume(self) -> None:
        """Take up what an earlier run left. It may have died with every byte in."""
        for path in partials_of(self._target):
            try:
                with path.open("rb") as stream:
                    file = read_head(stream)
            except InputError as error:
                raise InputError(f"cannot use {path}: {error}") from None
            if file:
                self.partials[file] = Partial(path, file)
                self._deliver_if_complete(self.partials[file])

    def add(self, payload: bytes) -> None:
        piece = parse(payload)
        if piece and piece.file in self.delivered:
            return
        if not piece or not (partial := self._partial_for(piece.file)):
            self.ignored += 1
            if not self._heard_stream and stream_packets.parse(payload):
                self._heard_stream = True
                self._say("a stream is being sent: to receive it, give --stream")
            return
        self._heard[piece.file] = time.monotonic()
        if isinstance(piece, Piece):
            partial.add(piece.offset, piece.data)
        else:
            partial.add_repair(piece)
        self._deliver_if_complete(partial)

    @property
    def repaired(self) -> int:
        """Pieces that repair packets restored."""
        return self._repaired + sum(partial.repaired for partial in self.partials.values())

    def settled(self, quiet_s: float) -> bool:
        """A file is complete, and no other has been heard for `quiet_s`."""
        since = time.monotonic() - quiet_s
        return bool(self.delivered) and all(
            self._heard.get(f, since) <= since for f in self.partials
        )

    def close(self) -> None:
        with uninterrupted(), contextlib.ExitStack() as stack:
            for partial in self.partials.values():
                stack.callback(partial.close)

    def _partial_for(self, file: FileId) -> Partial | None:
        if file not in self.partials:
            if len(self._heard) >= MAX_FILES and file not in self._heard:
                return None
            # Hashes may begin alike, and a forged one must not keep the true file out.
            stem = f"{_prefix(self._target)}.{file.digest[:4].hex()}-{file.size}"
            taken = {other.path.name for other in self.partials.values()}
            names = (f"{stem}{f'-{n}' * (n > 1)}{SUFFIX}" for n in itertools.count(1))
            name = next(name for name in names if name not in taken)
            self.partials[file] = Partial(self._target.with_name(name), file)
        partial = self.partials[file]
        return partial if len(partial.ranges) < MAX_RANGES else None

    def _deliver_if_complete(self, partial: Partial) -> None:
        if not partial.complete:
            return
        target, is_there = self._name_for(partial.file)
        try:
            if not is_there:
                partial.assemble(target, self._replace and target == self._target)
            self.delivered[partial.file] = target
        except HashMismatchError:
            # Some piece was forged. Which one is unknown, so the next repeat starts afresh.
            self.hash_failures += 1
        self._repaired += partial.repaired
        self.partials.pop(partial.file).discard()

    def _name_for(self, file: FileId) -> tuple[Path, bool]:
        """The first name that is free, or under which an earlier run left this very file."""
        target = name = self._target
        if self._replace and not self.delivered:
            return target, False
        numbers = itertools.count(2)
        while os.path.lexists(name):
            if _holds(name, file):
                return name, True
            name = target.with_stem(f"{target.stem}-{next(numbers)}")
        return name, False
