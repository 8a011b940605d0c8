# SPDX-License-Identifier: GPL-3.0-or-later
"""The command's standard output and standard error, which may be closed, full or a terminal.

Messages and progress go to standard error, since standard output may carry data.
"""

import io
import os
import sys
from typing import Any

from tqdm import tqdm

from .._common.errors import printable
from .._common.files import NamedFile


def say(text: str) -> None:
    tqdm.write(printable(text), file=sys.stderr)


def progress(
    label: str, total: float | None, unit: str, is_wanted: bool = True, over: Any = None
) -> Any:
    """A bar that shows only on a terminal. A bar `over` some items yields them, and counts them."""
    disable = None if is_wanted else True
    return tqdm(over, label, total, unit=unit, unit_scale=True, leave=False, disable=disable)


class _Stream(NamedFile):
    """A failed write raises an error only once, so that Python's last flush adds no second one."""

    ignores_errors = False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            if self.ignores_errors:
                return len(data)
            self.ignores_errors = True
            raise


def guard_standard_streams() -> None:
    """apps/gr_unipolar has put a read-only descriptor in the place of any that was closed."""
    output = _Stream(1, "w", "standard output", closefd=False)
    messages = _Stream(2, "w", "standard error", closefd=False)
    messages.ignores_errors = True  # a message that is lost must not end a transfer
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(io.BufferedWriter(raw), errors="backslashreplace", line_buffering=by_line)
        for raw, by_line in ((output, os.isatty(1)), (messages, True))
    )
