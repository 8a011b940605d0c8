# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens what is to be sent: a file, a pipe or standard input."""

import contextlib
import os
import select
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..._common.errors import InputError
from ..._common.files import scratch_file
from ..console import say

# A pipe that has not ended after this long, or after this many bytes, may never do so.
_LIVE_S, _LIVE_BYTES = 0.5, 1 << 26


def _spool(source: int, spool: BinaryIO) -> None:
    events, deadline = select.poll(), time.monotonic() + _LIVE_S
    events.register(source, select.POLLIN)
    is_told = False
    while True:
        left_s = deadline - time.monotonic()
        if not is_told and (
            left_s < 0 or spool.tell() > _LIVE_BYTES or not events.poll(1e3 * left_s)
        ):
            is_told = True
            say("waiting for the end of the input: to send it as it comes, give tx and rx --stream")
        events.poll()
        if not spool.write(os.read(source, 1 << 20)):
            spool.flush()
            return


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
