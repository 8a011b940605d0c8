# SPDX-License-Identifier: GPL-3.0-or-later
"""The command's standard output and standard error, which may be closed, full or a terminal."""

import contextlib
import io
import os
import sys
from typing import Any

from ..._common.files import NamedFile


class _Output(NamedFile):
    """It fails only once, so that the interpreter has nothing to add when it flushes at the end."""

    _has_failed = False

    def write(self, data: Any) -> int:
        if self._has_failed:
            return len(data)
        try:
            return super().write(data)
        except OSError:
            self._has_failed = True
            raise


class _Messages(io.FileIO):
    """There is nowhere to say that a message was lost, and it must not end a transfer."""

    def write(self, data: Any) -> int:
        with contextlib.suppress(OSError):
            return super().write(data)
        return len(data)


def guard_standard_streams() -> None:
    """apps/gr_unipolar has put a read-only descriptor in the place of any that was closed."""
    output = io.BufferedWriter(_Output(1, "w", "standard output", closefd=False))
    messages = io.BufferedWriter(_Messages(2, "w", closefd=False))
    sys.stdout = io.TextIOWrapper(output, errors="backslashreplace", line_buffering=os.isatty(1))
    sys.stderr = io.TextIOWrapper(messages, errors="backslashreplace", line_buffering=True)
