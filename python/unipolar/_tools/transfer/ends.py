# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens the two ends of a transfer: what is to be sent, and where a received stream goes."""

import contextlib
import functools
import os
import select
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from ..._common.errors import InputError
from ..._common.files import NamedFile, check_output, scratch_file
from ..console import say

# A pipe that has not ended after this long may never end.
_LIVE_S = 0.5
_WAITING = "waiting for the end of the input: to send it as it comes, give tx and rx --stream"


def _spooled(source: int, spool: BinaryIO) -> BinaryIO:
    (notice := threading.Timer(_LIVE_S, say, [_WAITING])).start()
    try:
        while select.select([source], [], []) and spool.write(os.read(source, 1 << 20)):
            spool.flush()
    finally:
        notice.cancel()
    return spool


@contextlib.contextmanager
def open_source(name: str, is_live: bool = False) -> Iterator[BinaryIO]:
    """A file's hash goes in every packet, so a pipe is read to its end first, unless `is_live`."""
    path = Path(name)
    if name == "-" and not sys.stdin:
        raise InputError("cannot read -: standard input is closed")
    with contextlib.ExitStack() as files:
        try:
            stream = sys.stdin.buffer if name == "-" else files.enter_context(path.open("rb"))
            # Files in /proc, too, say that they are empty and cannot seek to their end.
            must_spool = name == "-" or (path.is_file() and not path.stat().st_size)
            if not is_live and (must_spool or not stream.seekable()):
                stream = _spooled(stream.fileno(), files.enter_context(scratch_file()))
            elif not is_live and not path.is_file() and stream.read(1):
                raise InputError(f"cannot read {name}: it is not a regular file (see --stream)")
        except OSError as error:
            if error.filename not in (None, str(path)):  # the temporary folder
                raise
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        yield stream


@contextlib.contextmanager
def open_output(name: str, force: bool) -> Iterator[Callable[[bytes], int]]:
    """Gives a function that writes the start of its data, and returns how many bytes it wrote.

    "-" is standard output. Ctrl-C is held back while a packet is handled. So the function waits
    for a slow reader only until a signal comes, and then returns 0.
    """
    with contextlib.ExitStack() as stack:

        @functools.cache
        def output() -> NamedFile:
            if name == "-":
                return NamedFile(1, "w", "standard output", closefd=False)
            descriptor = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            return stack.enter_context(NamedFile(descriptor, "w", name))

        def write(data: bytes) -> int:
            _, writable, _ = select.select([signals], [output()], [])
            return output().write(data[: select.PIPE_BUF]) if writable else 0

        if name == "-" or Path(name).is_fifo() or Path(name).is_char_device():
            output().write(b"")  # waits for a FIFO's reader, and fails if the output is closed
        else:  # a file is made or replaced only once a stream has come
            check_output(Path(name), force)
        signals, wakeup = os.pipe2(os.O_NONBLOCK)
        stack.callback(os.close, signals)
        stack.callback(os.close, wakeup)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(wakeup))
        yield write
