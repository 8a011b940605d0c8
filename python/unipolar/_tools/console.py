# SPDX-License-Identifier: GPL-3.0-or-later
"""Words and progress for people. They go to standard error, since the output may be data."""

import sys
from typing import Any

from tqdm import tqdm

from .._common.errors import printable


def say(text: str) -> None:
    tqdm.write(printable(text), file=sys.stderr)


def progress(label: str, total: float | None, unit: str) -> Any:
    """A bar, if standard error is a terminal."""
    return tqdm(desc=label, total=total, unit=unit, unit_scale=True, leave=False, disable=None)
