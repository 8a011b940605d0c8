# SPDX-License-Identifier: GPL-3.0-or-later
"""The worker behind a USRP block. It owns the radio, changes its settings and watches it."""

import contextlib
import dataclasses
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from .. import _runtime
from .._blocks.worker import Worker, log
from .._common.errors import RadioError, RadioGoneError
from ._changes import Change, read_command
from ._device import device_for
from ._port import Port
from ._setup import Settings, one_line

# What UHD, GNU Radio and our own checks raise for a setting that cannot be made.
REFUSALS = (ValueError, TypeError, LookupError, RuntimeError)
# UHD says nothing when a radio goes, or when its clock is set. So the clock is read this often,
# and more often for a running receiver, whose packets' times must follow it.
_WATCH_S, _RECEIVER_WATCH_S = 0.5, 0.02
# A radio that can time a change is given the change this early. All later commands wait for it.
_LEAD_S = 0.05
# Samples with the old time may wait in the radio's buffers for this long after the clock was set.
_BUFFERED_S = 1.0
# The radio's crystal and the host's differ by less than this share.
_TOLERANCE = 1e-3


class Clock:
    """A radio's clock, which a user may set at any time, and which may run faster than the host's.
    `now_s` is the latest reading, which was asked for at the host's time `asked_s`."""

    def __init__(self, port: Port) -> None:
        self.asked_s, self.now_s = time.monotonic(), port.time_s()
        self._answered_s, self._set_s = time.monotonic(), -math.inf
        # The radio's seconds for each of the host's, in the last two intervals between readings.
        self.paces = 1.0, 1.0

    def read(self, port: Port) -> bool:
        """Takes a reading. True if the clock was set within the last _BUFFERED_S."""
        asked_s, now_s, answered_s = time.monotonic(), port.time_s(), time.monotonic()
        ran_s, longest_s = now_s - self.now_s, answered_s - self.asked_s
        shortest_s = asked_s - self._answered_s
        if ran_s < shortest_s * (1 - _TOLERANCE) or ran_s > longest_s * (1 + _TOLERANCE):
            self._set_s = answered_s
        self.paces = self.paces[1], max(1.0, ran_s / longest_s)
        self.asked_s, self.now_s, self._answered_s = asked_s, now_s, answered_s
        return answered_s < self._set_s + _BUFFERED_S


def take_over(port: Port, settings: Settings) -> None:
    """Sets the port up for a new block. A block that has one of the port's channels gives way
    unless it is running, as when a notebook's cell is run again."""
    device, name = device_for(port.radio), f"usrp_{port.direction}"
    for user in filter(None, {device.users.get((port.direction, each)) for each in port.channels}):
        if not user.mailbox.is_closed():
            if user.is_running():
                raise RadioError(
                    f"another {name} is using this channel of the radio:"
                    " stop its flowgraph first, or choose another channel"
                )
            user.closed_because = f", since a newer {name} has taken its channel"
            log.warning("an earlier %s on this channel of the radio is now closed", name)
        user.close()
    with device.silent(port.family):
        port.chosen = port.configure(settings)


class Operator(Worker):
    """Owns a port that take_over() has set up with `settings`."""

    def __init__(self, port: Port, settings: Settings) -> None:
        super().__init__()
        self.direction, self.device = port.direction, device_for(port.radio)
        self._port: Port | None = port
        self.chosen = port.chosen
        # `settings` is what the user has asked for, and `_applied` what the radio has. They differ
        # for a packet with settings of its own. `_applied` is None after a change that failed.
        self.settings = dataclasses.replace(settings, gain=self.chosen["gain"])
        self._applied: Settings | None = self.settings
        self.on_change: Callable[[], object] = tuple
        # The guard streams for the radio's block, unless the radio is sent bursts.
        self.guard = _runtime.RadioGuard(port.usrp, self.mailbox)
        self.failure, self.closed_because = "", ""
        # Entries take effect in their order here. `news` guards the queue, and tells of progress.
        self.queue: deque[Any] = deque()
        self._radio_lock = threading.RLock()
        self._clock = Clock(port)

    def launch(self, name: str) -> None:
        self.device.users.update({(self.direction, each): self for each in self.port.channels})
        self.device.keep_antennas_apart()
        self.on_change()
        super().launch(name)

    def is_running(self) -> bool:
        return self.guard.is_running()

    @property
    def port(self) -> Port:
        if not self._port:
            raise RadioError(f"this usrp_{self.direction} is closed{self.closed_because}")
        return self._port

    def require_radio(self) -> Port:
        if self.failure and self._port:
            raise RadioGoneError("cannot go on without the radio")
        return self.port

    def on_command(self, message: Any) -> None:
        try:
            self.queue.append(read_command(message, self.direction))
        except REFUSALS as error:
            log.warning("a command was not carried out: %s", one_line(error))

    def on_failure(self, error: object) -> None:
        """A call that streams has raised `error`."""
        if self.clock_s() is not None:
            self._fail(f"the radio has failed ({one_line(error)})")

    def on_close(self) -> None:
        self.guard.release()
        for channel in self.port.channels:
            self.device.users.pop((self.direction, channel), None)
        with self._radio_lock:
            self._port = None

    def clock_s(self) -> float | None:
        """The radio's clock, or None if the radio has gone."""
        if self.failure:
            return None
        try:
            was_set = self._clock.read(self.port)
        except RuntimeError as error:
            cure = "check its cable and its power"
            self._fail(f"the radio no longer answers ({one_line(error)}): {cure}")
            return None
        for user in set(self.device.users.values()) if was_set else ():
            user.guard.follow_clock()
        return self._clock.now_s

    def seconds_until(self, radio_s: float) -> float:
        """How long the host must wait until the radio's clock shows `radio_s`. Setting the
        clock affects one interval alone, so the lower of two paces is the true pace."""
        now_s = self.clock_s()
        return 0 if now_s is None else (radio_s - now_s) / min(self._clock.paces)

    def _fail(self, failure: str) -> None:
        self.failure = failure
        log.error("%s", failure)

    def step(self) -> float:
        watch_s = _RECEIVER_WATCH_S if self.direction == "rx" and self.is_running() else _WATCH_S
        if time.monotonic() - self._clock.asked_s >= watch_s:
            self.clock_s()
        if self.failure:
            self.guard.release()  # the guard then ends its stream
        return min(self.advance(), watch_s)

    def advance(self) -> float:
        """Works on the head of the queue. Returns the seconds until there is more to do."""
        return self.advance_change(self.queue[0]) if self.queue else math.inf

    def advance_change(self, change: Change) -> float:
        lead_s = _LEAD_S * self.port.family.can_time_changes
        if change.time_s is not None and (left_s := self.seconds_until(change.time_s - lead_s)) > 0:
            return left_s
        try:
            self.carry_out(change)
        except REFUSALS as error:
            change.error = error.with_traceback(None)
            if change.is_from_port:
                log.warning("a command was not carried out: %s", one_line(error))
        with self.news:
            self.queue.remove(change)
            change.is_settled = True
            self.news.notify_all()
        return 0

    def request(self, change: Change) -> None:
        """For a setter, in its caller's thread."""
        self.carry_out(change)

    def check(self, wanted: dict[str, Any], may_clip: bool = False) -> None:
        """Raises for a freq, an lo_offset or a gain that the radio cannot have."""
        port, settings = self.require_radio(), dataclasses.replace(self.settings, **wanted)
        if wanted.keys() & {"freq", "lo_offset"}:
            if settings.baseband:
                raise ValueError("freq has no effect at baseband")
            port.check_freq(settings.freq)
        low, high = port.gain_range()
        if not (may_clip or (gain := wanted.get("gain")) is None or low <= gain <= high):
            raise ValueError(f"gain must be from {low:g} to {high:g} on this radio, not {gain:g}")

    def carry_out(self, change: Change) -> None:
        """Makes the whole change, or leaves the radio as it was and raises."""
        with self._radio_lock:
            self.check(change.settings, may_clip=not change.is_from_port)
            port, wanted = self.port, dataclasses.replace(self.settings, **change.settings)
            if "antenna" in change.others:
                port.connector(str(change.others["antenna"]))
            try:
                with port.timed(change.time_s):
                    chosen = self.bring_to(wanted, forced=change.settings.keys())
                    chosen |= port.pass_on(change.others) if change.others else {}
            except REFUSALS:
                with contextlib.suppress(*REFUSALS):
                    self.bring_to(self.settings)
                raise
            self.chosen.update(chosen)
            self._applied = self.settings = dataclasses.replace(wanted, gain=self.chosen["gain"])
            self.device.keep_antennas_apart()
            self.on_change()

    def has(self, wanted: Settings) -> bool:
        return self._applied == wanted and not self.port.is_lo_contested()

    def bring_to(self, wanted: Settings, forced: Any = ()) -> dict[str, float]:
        """Sets what differs, and the `forced` settings. Returns what the radio chose for them."""
        port, applied, chosen = self.port, self._applied, {}

        def is_due(name: str) -> bool:
            return name in forced or not applied or getattr(applied, name) != getattr(wanted, name)

        self._applied, gains = None, port.gain_range()
        if is_due("freq") or is_due("lo_offset") or (not forced and port.is_lo_contested()):
            with self.device.silent(port.family):
                chosen = port.tune(wanted)
        if is_due("gain") or port.gain_range() != gains:  # an X410's range follows its frequency
            chosen["gain"] = port.set_gain(wanted.gain)
        self._applied = wanted
        return chosen
