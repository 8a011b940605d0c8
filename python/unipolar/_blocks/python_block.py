# SPDX-License-Identifier: GPL-3.0-or-later
"""What a block that is written in Python needs, to be as safe as one in C++.

A flowgraph owns only the C++ half of such a block, which calls into freed memory once no name
holds the Python half. And an exception from a handler ends the block's thread, while one from
stop() aborts the process. A flowgraph that is dropped while it runs waits for the block's thread
with the GIL held, and so for ever.
"""

import atexit
import functools
import gc
import logging
import sys
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .. import _native

log = logging.getLogger("gnuradio.unipolar")

# To a block, lock() looks like stop(). So it counts as stopped only after this long.
_RESTART_S = 2.0

_connected: set["PythonBlock"] = set()
_watched: "weakref.WeakKeyDictionary[gr.top_block, Any]" = weakref.WeakKeyDictionary()


def contained(method: Callable[..., object]) -> Callable[..., bool]:
    """For a method that GNU Radio calls: logs an exception, and lets the block go on."""

    @functools.wraps(method)
    def call(block: Any, *arguments: Any) -> bool:
        try:
            method(block, *arguments)
        except BaseException:
            log.exception("%s goes on after an error", type(block).__name__)
        return True

    return call


class PythonBlock(gr.basic_block):
    """It lives as long as any flowgraph that it is in. Override _on_start() and _on_stop()."""

    def __init__(self, name: str, inputs: Any = None, outputs: Any = None) -> None:
        super().__init__(name, inputs, outputs)
        self._is_running = False
        self._stopped_s: float | None = None

    def to_basic_block(self) -> Any:
        """Every connection asks for this."""
        half = super().to_basic_block()
        _connected.add(self)
        return half

    @contained
    def start(self) -> None:
        self._is_running = True
        watch_starting_flowgraphs()
        self._on_start()

    @contained
    def stop(self) -> None:
        try:
            self._on_stop()
        finally:
            self._stopped_s, self._is_running = time.monotonic(), False

    def _on_start(self) -> None:
        pass

    def _on_stop(self) -> None:
        pass

    def _is_abandoned(self) -> bool:
        """True if waiting for the block is useless: it has stopped, or nobody can start it."""
        if self._is_running:
            return False
        if self._stopped_s is None:
            # A radio's watchdog is named after its module, and starts no flowgraph.
            others = (thread.name for thread in threading.enumerate())
            return sum(not name.startswith("gnuradio.") for name in others) == 1
        return time.monotonic() - self._stopped_s > _RESTART_S

    def _require_running(self) -> None:
        if self._is_abandoned():
            raise RuntimeError("cannot send: the queue is full, and the flowgraph is not running")


def _release_unconnected(_: str, info: dict[str, int]) -> None:
    if info["generation"] > 0:
        _connected.difference_update(
            [b for b in list(_connected) if _native.owners(b.gateway) == 1]
        )


def _watch(flowgraph: Any) -> None:
    if issubclass(type(flowgraph), gr.top_block) and flowgraph not in _watched:
        _watched[flowgraph] = weakref.finalize(flowgraph, _end_dropped, flowgraph._impl)
        _watched[flowgraph].atexit = False


def watch_starting_flowgraphs() -> None:
    """A block is not told its flowgraph, but that is waiting in its own start() or unlock()."""
    for frame in sys._current_frames().values():
        if frame.f_code.co_name in ("start", "unlock"):
            _watch(frame.f_locals.get("self"))


def watch_every_flowgraph() -> None:
    """For a block that starts to call Python while it runs. This is slow."""
    for item in gc.get_objects():
        _watch(item)


def _end(native_flowgraph: Any) -> None:
    gr.top_block_stop_unlocked(native_flowgraph)
    gr.top_block_wait_unlocked(native_flowgraph)


def _end_dropped(native_flowgraph: Any) -> None:
    """The collector may be running in one of the flowgraph's own threads."""
    if threading.current_thread() is threading.main_thread():
        _end(native_flowgraph)
    else:
        threading.Thread(target=_end, args=[native_flowgraph], daemon=False).start()


@atexit.register
def end_flowgraphs() -> None:
    """A block's thread that calls into Python while that shuts down would abort the process."""
    for flowgraph in list(_watched):
        _end(flowgraph._impl)


gc.callbacks.append(_release_unconnected)
atexit.register(gc.callbacks.remove, _release_unconnected)
