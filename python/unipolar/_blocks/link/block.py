# SPDX-License-Identifier: GPL-3.0-or-later
"""The link as a block. Its help text is in grc/."""

import contextlib
import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from ... import _native
from ..._common.settings import Settings, checked
from ...pdu import to_pdu
from ...radio._device import longest_warm_up_s
from ...radio._levels import GainControl
from ...radio._setup import DEFAULT_RATE, default_padding
from ...radio._setup import Settings as RadioSettings
from ..worker import PythonBlock, Worker, log
from . import keys, notices
from .bursts import Bursts
from .endpoint import Endpoint
from .half_duplex import HalfDuplexEndpoint

_PDUS, _RADIO = map(pmt.intern, ("pdus", "radio"))
# send() waits while _BACKLOG PDUs are queued. On two frequencies with max_delay it waits at
# _SHORT_BACKLOG, so that none of its PDUs is dropped.
_BACKLOG, _SHORT_BACKLOG = 64, 4
# Nothing signals that the next block has room again, so the link looks this often.
_LOOK_S = 0.02


def _payload(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(vector := pmt.cdr(message))):
        raise ValueError("it is not a pair of a dictionary and a vector of bytes")
    return _native.to_bytes(vector)


def _number(message: Any, key: str) -> float:
    """A value of a PDU's metadata, or NaN if the PDU came from no packet_rx."""
    with contextlib.suppress(ValueError, RuntimeError):
        return float(pmt.to_double(pmt.dict_ref(pmt.car(message), pmt.intern(key), pmt.PMT_NIL)))
    return math.nan


class _Runner(Worker):
    """Runs an endpoint on the real clock."""

    def __init__(self, end: Endpoint, bursts: Bursts, key: keys.Key) -> None:
        super().__init__()
        self.end, self.bursts, self.key, self.is_own = end, bursts, key, end.is_own
        # The command sets these two. The link is silent until `gain` has settled.
        self.gain: GainControl | None = None
        self.notify: Callable[[str], object] = functools.partial(log.warning, "link: %s")
        self._told = end.status()

    def on_start(self) -> None:
        self.bursts.warm_up_s = longest_warm_up_s()

    def on_done(self) -> None:
        """GNU Radio ends a block when its source ends. A link still has to resend and to listen."""

    def on_pdus(self, message: Any) -> None:
        try:
            self.end.send(_payload(message))
        except ValueError as error:
            dropped = self.end.backlog.dropped = self.end.backlog.dropped + 1
            # Every drop is counted, but a flood must not flood the log as well.
            if dropped <= 16 or dropped.bit_count() == 1:
                log.warning("the link dropped a PDU (%d so far): %s", dropped, error)

    def on_radio(self, message: Any) -> None:
        frame, peak_snr_db = b"", _number(message, "peak_snr_db")
        with contextlib.suppress(ValueError):
            frame = _payload(message)
        # The modes are chosen by the SNR of frames on the ladder, and not of those with loading.
        is_wanted = self.end.receive(frame, peak_snr_db if _number(message, "mode") >= 0 else 0)
        peak_dbfs = _number(message, "level_dbfs") + peak_snr_db - _number(message, "snr_db")
        if is_wanted and self.gain and math.isfinite(peak_dbfs):
            self.gain.note_peak(peak_dbfs)

    def step(self) -> float:
        if not self.mailbox.is_running():
            return math.inf
        with self.news:
            for pdu in (pdus := self.end.deliver(room := self.room_at(_PDUS))):
                self.mailbox.publish(_PDUS, to_pdu(pdu, {}))
            # A frame that a stalled radio has no room for is lost, like any other.
            is_muted = self.gain and not self.gain.is_settled
            for frame, rung in self.end.poll()[: 0 if is_muted else self.room_at(_RADIO)]:
                loading = {"profile": np.array(rung.profile, np.float32)} if rung.profile else {}
                tags = {"mode": self.bursts.mode_of(rung), **loading}
                self.mailbox.publish(_RADIO, to_pdu(frame, tags))
            self.news.notify_all()
        wait_s = min(self.publish_stats(self._report), self.end.wake_s - time.monotonic())
        return max(min(wait_s, _LOOK_S) if len(pdus) == room else wait_s, 1e-4)

    def _report(self) -> dict[str, Any]:
        with self.news:
            before, self._told = self._told, self.end.status()
        for notice in notices.about_change(before, self._told, self.key):
            self.notify(notice)
        return self._told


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
        self._backlog = _BACKLOG if max_delay is None or half_duplex else _SHORT_BACKLOG
        self._runner, ports = _Runner(end, bursts, shared), ["pdus", "radio"]
        super().__init__("link", self._runner, inputs=ports, outputs=[*ports, "stats"])

    def send(self, payload: bytes) -> None:
        """Queue a PDU. While the queue is long it waits, or raises RuntimeError if the flowgraph
        is not running."""
        runner, pdu = self._runner, memoryview(payload).tobytes()
        with runner.news:
            if not runner.wait_until(lambda: len(runner.end.backlog) < self._backlog):
                raise RuntimeError("the queue is full, and the flowgraph is not running")
            runner.end.send(pdu)
        runner.mailbox.wake()

    def flush(self, timeout: float | None = None) -> bool:
        """Waits until no PDU is queued or under way. False if `timeout` seconds pass first, or
        the flowgraph is not running."""
        runner = self._runner

        def is_flushed() -> bool:
            return not self.nmsgs(_PDUS) and runner.mailbox.is_idle() and not runner.end.pending()

        with runner.news:
            return runner.wait_until(is_flushed, timeout)

    def stats(self) -> dict[str, Any]:
        """What the port `stats` gives."""
        with self._runner.news:
            return self._runner.end.status()
