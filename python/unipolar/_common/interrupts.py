# SPDX-License-Identifier: GPL-3.0-or-later
"""Ending on a signal without losing what has been decoded."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_state = threading.local()


def _interrupt(*_: object) -> None:
    held = getattr(_state, "held", None)
    if held is None:
        raise KeyboardInterrupt
    held.append(True)


def interrupt_on_signals() -> None:
    """Turn Ctrl-C, `kill` and a closed terminal into a KeyboardInterrupt."""
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, _interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup asks to go on
        signal.signal(signal.SIGHUP, _interrupt)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a KeyboardInterrupt back until the block has ended. The block must not wait."""
    outer, _state.held = getattr(_state, "held", None), []
    try:
        yield
    finally:
        held, _state.held = _state.held, outer
    if held:
        _interrupt()
