# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a received stream goes."""

import contextlib
import errno
import fcntl
import os
import select
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from ..._common.files import check_output


class WriteError(OSError):
    """`written` is how much of the data went out before the failure."""

    def __init__(self, cause: OSError, name: str, written: int) -> None:
        super().__init__(cause.errno, cause.strerror, name)
        self.written = written


@contextlib.contextmanager
def _signals_as_bytes() -> Iterator[int]:
    """A descriptor that can be read once a signal has come."""
    reading, writing = os.pipe2(os.O_NONBLOCK)
    before = signal.set_wakeup_fd(writing)
    try:
        yield reading
    finally:
        signal.set_wakeup_fd(before)
        os.close(reading)
        os.close(writing)


@contextlib.contextmanager
def open_output(name: str, force: bool) -> Iterator[Callable[[bytes], int]]:
    """Gives a function that writes with no buffer, and returns how many bytes it wrote.

    "-" is standard output. Packets are handled with Ctrl-C held back. So it waits for a slow reader
    only until a signal comes, and after a write that was cut short it writes nothing more.
    """
    path, is_named = Path(name), name != "-"
    is_new = not os.path.lexists(path)
    with contextlib.ExitStack() as stack:
        if not is_named:
            descriptor, name = sys.stdout.fileno(), "standard output"
            if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
                raise OSError(errno.EBADF, "it is closed", name)
        else:
            if not path.is_fifo() and not path.is_char_device():
                check_output(path, force)
            descriptor = stack.enter_context(path.open("ab", buffering=0)).fileno()
        events = select.poll()
        events.register(descriptor, select.POLLOUT)
        events.register(stack.enter_context(_signals_as_bytes()), select.POLLIN)
        # A file that is replaced keeps its content until there is something new.
        is_cut, is_stale = False, is_named and path.is_file()

        def write(data: bytes) -> int:
            nonlocal is_cut, is_stale
            if is_cut:
                return 0
            is_cut, size = True, len(data)
            try:
                if is_stale:
                    os.truncate(descriptor, 0)
                    is_stale = False
                while data and descriptor in dict(events.poll()):
                    data = data[os.write(descriptor, data[: select.PIPE_BUF]) :]
            except OSError as error:
                raise WriteError(error, name, size - len(data)) from None
            is_cut = bool(data)
            return size - len(data)

        try:
            yield write
        finally:
            if is_stale and is_new:
                path.unlink()
