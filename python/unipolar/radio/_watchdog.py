# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices a USRP that has gone. UHD says nothing of that: its streams just stand still."""

from collections.abc import Callable

from .._common.repeater import Repeater
from ._port import log

_POLL_S = 0.5


class Watchdog(Repeater):
    """Calls `ask` until it raises, and then keeps the reason in `failure`."""

    def __init__(self, ask: Callable[[], object]) -> None:
        self.failure = ""
        super().__init__(__name__, _POLL_S, lambda: self._watch(ask))

    def _watch(self, ask: Callable[[], object]) -> float | None:
        try:
            ask()
        except RuntimeError as error:
            self.failure = f"the radio no longer answers ({' '.join(str(error).split())})"
            log.error("%s: check its cable and its power", self.failure)
        return None if self.failure else _POLL_S
