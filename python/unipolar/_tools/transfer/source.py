# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens what is to be sent: a file, a pipe or standard input."""

import contextlib
import os
import select
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..._common.errors import InputError
from ..._common.files import scratch_file
from ..console import say

# A pipe that has not ended after this long may never end.
_LIVE_S = 0.5
_WAITING = "waiting for the end of the input: to send it as it comes, give tx and rx --stream"


def _spool(source: int, spool: BinaryIO) -> None:
    (notice := threading.Timer(_LIVE_S, say, [_WAITING])).start()
    try:
        while select.select([source], [], []) and spool.write(os.read(source, 1 << 20)):
            spool.flush()
    finally:
        notice.cancel()


def open_source(name: str) -> contextlib.AbstractContextManager[BinaryIO]:
    if name == "-" and not sys.stdin:
        raise InputError("cannot read -: standard input is closed")
    try:
        return contextlib.nullcontext(sys.stdin.buffer) if name == "-" else Path(name).open("rb")
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


@contextlib.contextmanager
def open_file(name: str) -> Iterator[BinaryIO]:
    """The hash goes in every packet, so a pipe is read to its end first."""
    path = Path(name)
    with open_source(name) as stream, contextlib.ExitStack() as files:
        try:
            # Files in /proc, too, say that they are empty and cannot seek to their end.
            if name == "-" or not stream.seekable() or (path.is_file() and not path.stat().st_size):
                source, stream = stream.fileno(), files.enter_context(scratch_file())
                _spool(source, stream)
            elif not path.is_file() and stream.read(1):
                raise InputError(f"cannot read {name}: it is not a regular file (see --stream)")
        except OSError as error:
            if error.filename:  # the temporary folder
                raise
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        yield stream
