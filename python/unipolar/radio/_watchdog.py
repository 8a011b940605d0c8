# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices a USRP that has gone. UHD says nothing of that: its streams just stand still."""

import threading
from collections.abc import Callable

from ._port import log

_POLL_S = 0.5


class Watchdog:
    """Calls `ask` until it raises, and then keeps the reason in `failure`."""

    def __init__(self, ask: Callable[[], object]) -> None:
        self.failure = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, args=[ask], name=__name__, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _watch(self, ask: Callable[[], object]) -> None:
        try:
            while not self._closing.wait(_POLL_S):
                ask()
        except RuntimeError as error:
            self.failure = f"the radio no longer answers ({' '.join(str(error).split())})"
            log.error("%s: check its cable and its power", self.failure)
