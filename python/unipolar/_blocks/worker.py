# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that are written in Python, and are as safe to drop as those in C++.

The scheduler's threads never run Python. Such a block has two halves:

    flowgraph ─owns─▶ PythonBlock ─letters─▶ Worker ◀─owns─ the worker's own thread

The block is a C++ relay, which turns messages, items, starts and stops into letters. The worker
has the block's state, and deals with the letters. When the last owner lets go of the block, the
worker's thread ends. A worker must therefore never refer to its block.
"""

import atexit
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any

import pmt

from .. import _runtime

log = logging.getLogger("gnuradio.unipolar")

# To a block, lock() looks like stop(). So a flowgraph counts as stopped only after this long.
_RESTART_S = 2.0
# How often a caller that waits looks whether the flowgraph still runs.
_LOOK_S = 0.02
# How long a worker that is closing is waited for, since its handler may be stuck.
_CLOSE_S = 10.0
# GNU Radio's queues have no bound, so at most this many of our messages wait at the next block.
_MAX_WAITING = 256
_STATS, _STATS_S = pmt.intern("stats"), 0.25

_threads: dict["Worker", threading.Thread] = {}


class Worker:
    """The letter NAME calls the method on_NAME, and an exception from that method is logged.

    A message on the port PORT calls on_PORT(message). Items of the input stream call
    on_items(their bytes, the starts of frames among them). A relay that lacks items for its
    output stream calls on_demand().
    """

    def __init__(self) -> None:
        self.mailbox = _runtime.Mailbox()
        self.has_run, self._stats_due_s = False, 0.0
        # Letters are dealt with under this condition's lock, which so guards the worker's state.
        self.news = threading.Condition()

    def on_start(self) -> None:
        """The flowgraph has started, or has been unlocked."""

    def on_stop(self) -> None:
        """The flowgraph has stopped, or has been locked."""

    def on_done(self) -> None:
        """A block upstream has ended."""
        self.mailbox.end()

    def on_close(self) -> None:
        """The worker's thread is about to end."""

    def step(self) -> float:
        """Runs after each batch of letters. Returns the seconds until it must run again."""
        return math.inf

    def launch(self, name: str) -> None:
        _threads[self] = threading.Thread(target=self._serve, name=name, daemon=True)
        _threads[self].start()

    def close(self, timeout_s: float | None = None) -> None:
        """Deals with the letters that have come, and then ends the worker's thread."""
        self.mailbox.close()
        if (thread := _threads.get(self)) and thread is not threading.current_thread():
            thread.join(timeout_s)

    def read_letters(self) -> None:
        with self.news:
            for name, *contents in self.mailbox.take():
                self.has_run |= name == "start"
                self._contained(getattr(self, f"on_{name}"), *contents)
                self.mailbox.finish_letter()

    def room_at(self, port: Any) -> int:
        return max(_MAX_WAITING - self.mailbox.backlog(port), 0)

    def publish_stats(self, stats: Callable[[], dict[str, Any]]) -> float:
        """Feeds the port `stats` at intervals. Returns the seconds until the next call is due."""
        if (now_s := time.monotonic()) >= self._stats_due_s:
            self._stats_due_s, message = now_s + _STATS_S, pmt.to_pmt(stats())
            if self.room_at(_STATS):
                self.mailbox.publish(_STATS, message)
        return self._stats_due_s - now_s

    def wait_until(self, holds: Callable[[], object], timeout_s: float | None = None) -> bool:
        """For a caller that has the lock of `news`. False if the time runs out, or if the
        flowgraph is not running. Only the main thread gives up on one that has never started."""
        running_s = time.monotonic()
        deadline_s = running_s + (math.inf if timeout_s is None else timeout_s)
        is_main = threading.current_thread() is threading.main_thread()
        while not holds():
            now_s = time.monotonic()
            may_start = not (self.has_run or is_main) and threading.main_thread().is_alive()
            if self.mailbox.is_running() or may_start:
                running_s = now_s
            if now_s >= min(deadline_s, running_s + _RESTART_S) or self not in _threads:
                return False
            self.news.wait(min(_LOOK_S, deadline_s - now_s))
        return True

    def _contained(self, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except BaseException:
            log.exception("%s goes on after an error", threading.current_thread().name)
            return None

    def _serve(self) -> None:
        usual_cores, wait_s = os.sched_getaffinity(0), 0.0
        cores: list[int] = []
        while not self.mailbox.is_closed():
            self.mailbox.wait(min(wait_s, 3600))
            if cores != (cores := self.mailbox.cores()):
                self._contained(os.sched_setaffinity, 0, cores or usual_cores)
            self.read_letters()
            wait_s = _LOOK_S if (asked_s := self._contained(self.step)) is None else asked_s
        self.read_letters()
        self._contained(self.on_close)
        self.mailbox.end()
        del _threads[self]


class PythonBlock(_runtime.Relay):
    """`ports` has the fields of RelayPorts, in lib/runtime/relay.h."""

    def __init__(self, name: str, worker: Worker, **ports: Any) -> None:
        super().__init__(name, worker.mailbox, _runtime.RelayPorts(**ports))
        worker.launch(name)


def await_closing_workers() -> None:
    """Returns once the workers of blocks that were dropped have let go of what they held."""
    for worker in list(_threads):
        if worker.mailbox.is_closed():
            worker.close(_CLOSE_S)


@atexit.register
def _close_workers() -> None:
    """A networked radio that is not closed stays claimed. And a thread that is inside C++ while
    Python shuts down would abort the process."""
    for worker in list(_threads):
        worker.mailbox.close()
    await_closing_workers()
