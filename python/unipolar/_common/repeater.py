# SPDX-License-Identifier: GPL-3.0-or-later
"""A thread that does one thing over and over."""

import threading
from collections.abc import Callable


class Repeater:
    """Calls `step` after `pause_s`, and again after the seconds that it returns, until None."""

    def __init__(self, name: str, pause_s: float, step: Callable[[], float | None]) -> None:
        def repeat(pause_s: float | None) -> None:
            while pause_s is not None and not closing.wait(pause_s):
                pause_s = step()

        closing = self._closing = threading.Event()
        self._thread = threading.Thread(target=repeat, args=[pause_s], name=name, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
