# SPDX-License-Identifier: GPL-3.0-or-later
"""The link as a block. Its help text is in grc/."""

import contextlib
import functools
import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import pmt

from ..._common.pmt import to_bytes, to_vector
from ..._common.settings import Settings, checked
from ...radio._device import longest_warm_up_s
from ...radio._levels import GainControl
from ...radio._setup import DEFAULT_RATE, default_padding
from ...radio._setup import Settings as RadioSettings
from ..worker import PythonBlock, Worker, log
from . import keys, notices
from .bursts import Bursts
from .endpoint import Endpoint
from .half_duplex import HalfDuplexEndpoint

_PDUS, _RADIO, _STATS = map(pmt.intern, ("pdus", "radio", "stats"))
_MODE, _PROFILE = map(pmt.intern, ("mode", "profile"))
_STATS_S = 0.25
# send() waits while _BACKLOG PDUs are queued. On two frequencies with max_delay it waits at
# _SHORT_BACKLOG, so that none of its PDUs is dropped.
_BACKLOG, _SHORT_BACKLOG = 64, 4
# GNU Radio's queues have no bound, so at most this many of our messages wait at the next block.
_MAX_WAITING = 256
# Nothing signals that the next block has room again, so the link looks this often.
_LOOK_S = 0.02


def _payload(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(vector := pmt.cdr(message))):
        raise ValueError("it is not a pair of a dictionary and a vector of bytes")
    return to_bytes(vector)


def _number(message: Any, key: str) -> float:
    """A value of a PDU's metadata, or NaN if the PDU came from no packet_rx."""
    with contextlib.suppress(ValueError, RuntimeError):
        return float(pmt.to_double(pmt.dict_ref(pmt.car(message), pmt.intern(key), pmt.PMT_NIL)))
    return math.nan


class _Runner(Worker):
    """Runs an endpoint on the real clock."""

    def __init__(self, end: Endpoint, bursts: Bursts, key: keys.Key, backlog: int) -> None:
        super().__init__()
        self._end, self.bursts, self.key, self._backlog = end, bursts, key, backlog
        self._stats_due_s = 0.0
        # The command sets these two. The link is silent until `gain` has settled.
        self.gain: GainControl | None = None
        self.notify: Callable[[str], object] = functools.partial(log.warning, "link: %s")
        # This condition's lock guards the endpoint.
        self._progress = threading.Condition()
        self._told = self.stats()

    def send(self, payload: bytes) -> None:
        with self._progress:
            if not self.wait_until(lambda: len(self._end.backlog) < self._backlog, self._progress):
                raise RuntimeError("the queue is full, and the flowgraph is not running")
            self._end.send(payload)
        self.mailbox.wake()

    def flush(self, queued_at_port: Callable[[], int], timeout_s: float | None) -> bool:
        def is_flushed() -> bool:
            return not queued_at_port() and self.mailbox.is_idle() and not self._end.pending()

        with self._progress:
            return self.wait_until(is_flushed, self._progress, timeout_s)

    def stats(self) -> dict[str, Any]:
        with self._progress:
            return self._end.status()

    def is_own(self, payload: bytes) -> bool:
        with self._progress:
            return self._end.is_own(payload)

    def on_start(self) -> None:
        self.bursts.warm_up_s = longest_warm_up_s()

    def on_done(self) -> None:
        """GNU Radio ends a block when its source ends. A link still has to resend and to listen."""

    def on_pdus(self, message: Any) -> None:
        with self._progress:
            try:
                self._end.send(_payload(message))
            except ValueError as error:
                dropped = self._end.backlog.dropped = self._end.backlog.dropped + 1
                # Every drop is counted, but a flood must not flood the log as well.
                if dropped <= 16 or dropped.bit_count() == 1:
                    log.warning("the link dropped a PDU (%d so far): %s", dropped, error)

    def on_radio(self, message: Any) -> None:
        try:
            frame = _payload(message)
        except ValueError:
            frame = b""
        peak_snr_db = _number(message, "peak_snr_db")
        # The modes are chosen by the SNR of frames on the ladder, and not of those with loading.
        is_on_ladder = _number(message, "mode") >= 0
        with self._progress:
            is_wanted = self._end.receive(frame, peak_snr_db if is_on_ladder else None)
        if is_wanted and self.gain:
            peak_dbfs = _number(message, "level_dbfs") + peak_snr_db - _number(message, "snr_db")
            if math.isfinite(peak_dbfs):
                self.gain.note_peak(peak_dbfs)

    def _room_at(self, port: Any) -> int:
        return max(_MAX_WAITING - self.relay.backlog(port), 0)

    def step(self) -> float:
        if not self.mailbox.is_running():
            return math.inf
        with self._progress:
            room = self._room_at(_PDUS)
            for pdu in (pdus := self._end.deliver(room)):
                self.relay.publish(_PDUS, pmt.cons(pmt.PMT_NIL, to_vector(pdu)))
            # A frame that a stalled radio has no room for is lost, like any other.
            is_muted = self.gain and not self.gain.is_settled
            for frame, rung in self._end.poll()[: 0 if is_muted else self._room_at(_RADIO)]:
                tags = pmt.dict_add(pmt.PMT_NIL, _MODE, pmt.from_long(self.bursts.mode_of(rung)))
                if profile := rung.profile:
                    tags = pmt.dict_add(tags, _PROFILE, pmt.init_f32vector(len(profile), profile))
                self.relay.publish(_RADIO, pmt.cons(tags, to_vector(frame)))
            self._progress.notify_all()
            wake_s = self._end.wake_s
        if (now_s := time.monotonic()) >= self._stats_due_s:
            self._stats_due_s = now_s + _STATS_S
            self._report()
        due_s = min(wake_s, now_s + _LOOK_S if len(pdus) == room else self._stats_due_s)
        return max(due_s - time.monotonic(), 1e-4)

    def _report(self) -> None:
        before, self._told = self._told, self.stats()
        if self._room_at(_STATS):
            self.relay.publish(_STATS, pmt.to_pmt(self._told))
        for notice in notices.about_change(before, self._told, self.key):
            self.notify(notice)


class link(PythonBlock):
    def __init__(
        self,
        rate: float = DEFAULT_RATE,
        *,
        mode: int | None = None,
        max_delay: float | None = None,
        profile: Callable[[], Sequence[float]] | None = None,
        fft_len: int = 256,
        cp_len: int = 16,
        sps: int = 2,
        padding: int | None = None,
        half_duplex: bool = False,
        key: str | os.PathLike[str] | None = None,
    ) -> None:
        rate = RadioSettings(rate=checked("rate", rate, float)).rate
        max_delay = checked("max_delay", max_delay, float | None)
        if max_delay is not None and not 0 < max_delay < math.inf:
            raise ValueError(f"max_delay must be above 0, or None, not {max_delay}")
        if profile is not None and not callable(profile):
            raise TypeError(
                f"profile must be a function, such as a receiver's, not {profile!r:.40}"
            )
        padding = default_padding(rate) if padding is None else padding
        bursts = Bursts(Settings(fft_len, cp_len, sps, padding=padding), rate, profile or tuple)
        modes = [rung.mode for rung in bursts.ladder]
        if (mode := checked("mode", mode, int | None)) not in (None, *modes):
            raise ValueError(f"mode must be one of {', '.join(map(str, modes))}, not {mode}")
        make = HalfDuplexEndpoint if checked("half_duplex", half_duplex, bool) else Endpoint
        shared = keys.load(key)  # this may make a file, so it follows every other check
        if notice := notices.about_key(shared):
            log.warning("link: %s", notice)
        end = make(bursts, time.monotonic, shared, mode=mode, max_delay_s=max_delay)
        backlog = _BACKLOG if max_delay is None or half_duplex else _SHORT_BACKLOG
        self._runner = _Runner(end, bursts, shared, backlog)
        ports = ["pdus", "radio"]
        super().__init__("link", self._runner, inputs=ports, outputs=[*ports, "stats"])

    def send(self, payload: bytes) -> None:
        """Queue a PDU. While the queue is long it waits, or raises RuntimeError if the flowgraph
        is not running."""
        self._runner.send(memoryview(payload).tobytes())

    def flush(self, timeout: float | None = None) -> bool:
        """Waits until no PDU is queued or under way. False if `timeout` seconds pass first, or
        the flowgraph is not running."""
        return self._runner.flush(lambda: self.nmsgs(_PDUS), timeout)

    def stats(self) -> dict[str, Any]:
        """What the port `stats` gives."""
        return self._runner.stats()
