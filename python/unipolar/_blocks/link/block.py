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

from ... import _native
from ..._common.pmt import to_bytes, to_vector
from ..._common.settings import Settings, checked
from ...radio._setup import DEFAULT_RATE, default_padding
from ...radio._setup import Settings as RadioSettings
from ..python_block import PythonBlock, contained, log
from . import keys, notices
from .adaptation import LOADED, Rung
from .bursts import Bursts
from .endpoint import Endpoint
from .half_duplex import HalfDuplexEndpoint

_PDUS, _RADIO, _STATS = map(pmt.intern, ("pdus", "radio", "stats"))
_MODE, _PROFILE, _SNR, _PEAK_SNR = map(pmt.intern, ("mode", "profile", "snr_db", "peak_snr_db"))
_LEVEL = pmt.intern("level_dbfs")
_STATS_S = 0.25
# send() waits while _BACKLOG PDUs are queued. On two frequencies with max_delay it waits at
# _SHORT_BACKLOG, so that none of its PDUs is dropped.
_BACKLOG, _SHORT_BACKLOG = 64, 4
# GNU Radio's queues have no bound, so at most this many of our messages wait at the next block.
_MAX_WAITING = 256
# Nothing signals that the next block has room again, or that the flowgraph has stopped. So a
# thread that waits looks this often.
_LOOK_S = 0.02


def _payload(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(vector := pmt.cdr(message))):
        raise ValueError("it is not a pair of a dictionary and a vector of bytes")
    return to_bytes(vector)


def _metadata(rung: Rung, bursts: Bursts) -> Any:
    if rung.mode != LOADED:
        return pmt.dict_add(pmt.PMT_NIL, _MODE, pmt.from_long(rung.mode))
    _, mode = bursts.best_loading(rung.profile)
    profile = pmt.init_f32vector(len(rung.profile), rung.profile)
    return pmt.dict_add(pmt.dict_add(pmt.PMT_NIL, _MODE, pmt.from_long(mode)), _PROFILE, profile)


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
        key: str | os.PathLike[str] | keys.Key | None = None,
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
        self._bursts = Bursts(
            Settings(fft_len, cp_len, sps, padding=padding), rate, profile or tuple
        )
        self._key = key if isinstance(key, keys.Key) else keys.load(key)
        self._end = (HalfDuplexEndpoint if checked("half_duplex", half_duplex, bool) else Endpoint)(
            self._bursts,
            time.monotonic,
            self._key,
            mode=checked("mode", mode, int | None),
            max_delay_s=max_delay,
        )
        self._room = _BACKLOG if max_delay is None or half_duplex else _SHORT_BACKLOG
        self._refused = 0
        self._is_held_up = False
        if self._key is not key:  # whoever has loaded a key has also told the user of it
            for notice in notices.about_key(self._key):
                log.warning("link: %s", notice)
        # The command sets these: to keep the link silent, to learn each frame's peak in dBFS, and
        # to print the notices itself.
        self._is_muted = False
        self._on_peak: Callable[[float], object] = float
        self._on_notice: Callable[[str], object] = functools.partial(log.warning, "link: %s")
        self._told = self._stats()
        self._lock = threading.Lock()
        self._news = threading.Condition(self._lock)
        self._progress = threading.Condition(self._lock)
        self._timer: threading.Thread | None = None

        super().__init__("link")
        for port, handler in ((_PDUS, self._take_pdu), (_RADIO, self._take_frame)):
            self.message_port_register_in(port)
            self.set_msg_handler(port, handler)
        for port in (_PDUS, _RADIO, _STATS):
            self.message_port_register_out(port)
        self.set_msg_handler(pmt.intern("system"), self._stay)

    def send(self, payload: bytes) -> None:
        """Queue a PDU. While the queue is long it waits, or raises RuntimeError if the flowgraph
        is not running."""
        with self._lock:
            while len(self._end.backlog) >= self._room:
                self._require_running()
                self._progress.wait(_LOOK_S)
            self._end.send(memoryview(payload).tobytes())
            self._poll()

    def flush(self, timeout: float | None = None) -> bool:
        """Waits until no PDU is queued or under way. False if `timeout` seconds pass first, or
        the flowgraph is not running."""
        deadline_s = time.monotonic() + (math.inf if timeout is None else timeout)
        with self._lock:
            while self._end.pending() or self.nmsgs(_PDUS):
                if (left_s := deadline_s - time.monotonic()) <= 0 or self._is_abandoned():
                    return False
                self._progress.wait(min(left_s, _LOOK_S))
        return True

    def stats(self) -> dict[str, Any]:
        """What the port `stats` gives."""
        with self._lock:
            return self._stats()

    def _on_start(self) -> None:
        with self._lock:
            self._timer = threading.Thread(target=self._keep_time, name="link", daemon=True)
            self._timer.start()

    def _on_stop(self) -> None:
        with self._lock:
            timer, self._timer = self._timer, None
            self._news.notify()
        if timer:
            timer.join()

    def _is_own(self, payload: bytes) -> bool:
        with self._lock:
            return self._end.is_own(payload)

    def _stay(self, _: Any) -> None:
        """GNU Radio ends a block when its source ends. A link still has to resend and to listen."""

    def _stats(self) -> dict[str, Any]:
        status = self._end.status()
        return status._asdict() | {"packets_dropped": status.packets_dropped + self._refused}

    @contained
    def _take_pdu(self, message: Any) -> None:
        with self._lock:
            try:
                self._end.send(_payload(message))
            except ValueError as error:
                self._refused += 1
                # Every drop is counted, but a flood must not flood the log as well.
                if self._refused <= 16 or self._refused.bit_count() == 1:
                    log.warning("the link dropped a PDU (%d so far): %s", self._refused, error)
            self._poll()

    @contained
    def _take_frame(self, message: Any) -> None:
        try:
            frame = _payload(message)
        except ValueError:
            frame = b""
        with self._lock:
            is_wanted = self._end.receive(frame, self._peak_snr_db(message))
            self._poll()
        if is_wanted:
            with contextlib.suppress(ValueError, RuntimeError):  # it came from no packet_rx
                level, peak, mean = (
                    pmt.to_double(pmt.dict_ref(pmt.car(message), key, pmt.PMT_NIL))
                    for key in (_LEVEL, _PEAK_SNR, _SNR)
                )
                self._on_peak(level + peak - mean)

    def _peak_snr_db(self, message: Any) -> float | None:
        try:
            metadata = pmt.car(message)
            mode = pmt.to_long(pmt.dict_ref(metadata, _MODE, pmt.PMT_NIL))
            if mode >= 0 and pmt.dict_has_key(metadata, _PEAK_SNR):
                return float(pmt.to_double(pmt.dict_ref(metadata, _PEAK_SNR, pmt.PMT_NIL)))
            snr_db = pmt.to_double(pmt.dict_ref(metadata, _SNR, pmt.PMT_NIL))
        except (ValueError, RuntimeError):  # it came from no packet_rx
            return None
        return self._bursts.peak_snr_db(mode, snr_db)

    def _room_at(self, port: str) -> int:
        return max(_MAX_WAITING - _native.backlog(self.gateway, port), 0)

    @contained
    def _poll(self) -> None:
        """Needs the lock."""
        if not self._timer:
            return
        wake_s = self._end.wake_s
        room = self._room_at("pdus")
        for pdu in (pdus := self._end.deliver(room)):
            self.message_port_pub(_PDUS, pmt.cons(pmt.PMT_NIL, to_vector(pdu)))
        self._is_held_up = len(pdus) == room
        # A frame that a stalled radio has no room for is lost, like any other.
        for frame, rung in self._end.poll()[: 0 if self._is_muted else self._room_at("radio")]:
            metadata = _metadata(rung, self._bursts)
            self.message_port_pub(_RADIO, pmt.cons(metadata, to_vector(frame)))
        if self._end.wake_s < wake_s:
            self._news.notify()
        self._progress.notify_all()

    @contained
    def _report(self) -> None:
        """Needs the lock."""
        before, self._told = self._told, self._stats()
        if self._room_at("stats"):
            self.message_port_pub(_STATS, pmt.to_pmt(self._told))
        for notice in notices.about_change(before, self._told, self._key):
            self._on_notice(notice)

    def _keep_time(self) -> None:
        stats_due_s = 0.0
        with self._lock:
            while self._timer:
                self._poll()
                if (now_s := time.monotonic()) >= stats_due_s:
                    stats_due_s = now_s + _STATS_S
                    self._report()
                due_s = min(self._end.wake_s, now_s + _LOOK_S if self._is_held_up else stats_due_s)
                self._news.wait(max(due_s - time.monotonic(), 1e-4))
