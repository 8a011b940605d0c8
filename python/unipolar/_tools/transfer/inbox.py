# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts received packets into files."""

import contextlib
import functools
import glob
import itertools
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..._common.files import check_output
from ..._common.interrupts import uninterrupted
from . import stream_packets
from .partial import SUFFIX, HashMismatchError, Partial, read_head
from .pieces import FileId, identify, parse

# Anyone with a transmitter can start a transfer, so these limits bound disk and memory.
MAX_FILES = 64
MAX_RANGES = 1_000_000
# Once one file is complete, another file that is still arriving may pause for this long.
_QUIET_S = 1.0


def _prefix(target: Path) -> str:
    """The target's name, short enough that a partial's still fits the file system."""
    return os.fsdecode(os.fsencode(target.name)[:200])


def _partials_of(target: Path) -> list[Path]:
    return sorted(target.parent.glob(f"{glob.escape(_prefix(target))}.{'[0-9a-f]' * 8}-*{SUFFIX}"))


def _holds(path: Path, file: FileId) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size == file.size:
            with path.open("rb") as stream:
                return identify(stream) == file
    return False


class Inbox:
    """The first file to be complete becomes `target`, and later files NAME-2, NAME-3, ...

    A transfer carries no name, so nothing that is received chooses a path.
    """

    def __init__(self, target: Path, replace: bool, say: Callable[[str], object] = len) -> None:
        self.delivered: dict[FileId, Path] = {}
        self.partials: dict[FileId, Partial] = {}
        # False if the files are in a temporary folder, so that their paths are of no use.
        self.is_kept = True
        self._counts = dict.fromkeys(("packets_ignored", "packets_repaired", "hash_failures"), 0)
        self._target, self._replace, self._say_once = target, replace, functools.cache(say)
        # When a packet of each file last came.
        self._heard: dict[FileId, float] = {}

    def resume(self) -> None:
        """Takes up the partial transfers of an earlier run, which may have every byte already."""
        for path in _partials_of(self._target):
            if file := read_head(path):
                self.partials[file] = Partial(path, file, self._counts)
                self._deliver_if_complete(self.partials[file])

    def add(self, payload: bytes) -> None:
        piece = parse(payload)
        if piece and piece.file in self.delivered:
            return
        if piece and (partial := self._partial_for(piece.file)):
            self._heard[piece.file] = time.monotonic()
            partial.add(piece)
            self._deliver_if_complete(partial)
        else:
            self._counts["packets_ignored"] += 1
            if stream_packets.parse(payload):
                self._say_once("a stream is being sent: to receive it, give --stream")

    def settled(self) -> bool:
        """True if a file is complete, and no other file is still arriving."""
        since = time.monotonic() - _QUIET_S
        is_quiet = all(self._heard.get(file, since) <= since for file in self.partials)
        return is_quiet and bool(self.delivered)

    def result(self) -> dict[str, Any]:
        """docs/file-transfer.md describes the keys."""

        def about(file: FileId, path: Path) -> dict[str, Any]:
            name = str(path) if self.is_kept else None
            return {"path": name, "size": file.size, "hash": file.digest.hex()}

        return self._counts | {
            "complete": bool(self.delivered),
            "files": [about(*item) for item in self.delivered.items()],
            "incomplete": [
                about(file, partial.path) | {"missing": partial.ranges.missing(0, file.size)}
                for file, partial in self.partials.items()
            ],
        }

    def close(self) -> None:
        with uninterrupted(), contextlib.ExitStack() as stack:
            for partial in self.partials.values():
                stack.callback(partial.close)

    def _partial_for(self, file: FileId) -> Partial | None:
        if file not in self.partials:
            if len(self._heard) >= MAX_FILES and file not in self._heard:
                return None
            # Hashes may begin alike, and a forged hash must not keep the true file out.
            stem = f"{_prefix(self._target)}.{file.digest[:4].hex()}-{file.size}"
            taken = {other.path.name for other in self.partials.values()}
            names = (f"{stem}{f'-{n}' * (n > 1)}{SUFFIX}" for n in itertools.count(1))
            name = next(name for name in names if name not in taken)
            self.partials[file] = Partial(self._target.with_name(name), file, self._counts)
        partial = self.partials[file]
        return partial if len(partial.ranges.edges) < 2 * MAX_RANGES else None

    def _deliver_if_complete(self, partial: Partial) -> None:
        if partial.ranges.total < (file := partial.file).size:
            return
        replaces = self._replace and not self.delivered
        # The first name that is free, or under which an earlier run left this very file.
        later = (self._target.with_stem(f"{self._target.stem}-{n}") for n in itertools.count(2))
        names = itertools.chain([self._target], later)
        name = next(n for n in names if replaces or not os.path.lexists(n) or _holds(n, file))
        try:
            if replaces or not _holds(name, file):
                partial.assemble(name, replaces)
            self.delivered[file] = name
        except HashMismatchError:
            # Some piece was forged. Any piece may be that piece, so the next repeat starts afresh.
            self._counts["hash_failures"] += 1
        self.partials.pop(file).discard()


@contextlib.contextmanager
def open_inbox(out: str | None, force: bool, say: Callable[[str], object]) -> Iterator[Inbox]:
    """`out` is a file's name, "-" for standard output, or None to only check what arrives."""
    if out is not None and out != "-":
        # An existing file is no obstacle to resuming a transfer, which then gets the next name.
        check_output(target := Path(out), force or bool(_partials_of(target)))
        (inbox := Inbox(target, force, say)).resume()
        yield inbox
        if inbox.delivered and target not in inbox.delivered.values():
            raise RuntimeError(f"{out} holds something else, and was left as it is")
        return
    with tempfile.TemporaryDirectory() as folder:
        inbox = Inbox(target := Path(folder, "file"), force, say)
        inbox.is_kept = False
        yield inbox
        if out and inbox.delivered:
            with target.open("rb") as stream:
                shutil.copyfileobj(stream, sys.stdout.buffer)
            if len(inbox.delivered) > 1:
                raise RuntimeError("only the first of several files was written: give --out FILE")
