# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a received stream goes."""

import contextlib
import functools
import os
import select
import signal
from collections.abc import Callable, Iterator
from pathlib import Path

from ..._common.files import NamedFile, check_output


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
