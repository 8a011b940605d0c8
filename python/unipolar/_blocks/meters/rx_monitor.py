# SPDX-License-Identifier: GPL-3.0-or-later
"""The block behind the receiver's window. It loads Qt only when it is asked for its widget."""

import math
import threading
import time
from collections import deque
from typing import Any

import numpy as np
import pmt

from ... import _native
from ..._common.pmt import to_bytes
from ..._common.repeater import Repeater
from ..._common.samples import Samples
from ..._common.settings import Settings, checked
from ..._diagnosis import diagnose
from ..._diagnosis.advice import in_terms_of
from ..._diagnosis.symptoms import Symptoms
from ..._survey.tuned import Tuning
from ...radio._setup import DEFAULT_RATE
from ...radio._setup import Settings as RadioSettings
from ..python_block import PythonBlock, contained, log
from .readings import Readings

# The diagnosis reads this many of the latest samples. It runs this often, or for a tenth of the
# time.
_KEPT_SAMPLES, _DIAGNOSIS_S = 1 << 19, 2.0
_HEALTHY_LOSS = 0.02
_NO_SAMPLES_S = 1.0
_KEYS = {key: pmt.intern(key) for key in ("ok", "snr_db", "scheme", "modulation", "fec")}


def _read(stats: Any) -> dict[str, Any]:
    values = {name: pmt.dict_ref(stats, key, pmt.PMT_NIL) for name, key in _KEYS.items()}
    return {name: pmt.to_python(value) for name, value in values.items() if not pmt.is_null(value)}


class rx_monitor(PythonBlock):
    def __init__(
        self,
        rate: float = DEFAULT_RATE,
        *,
        fft_len: int = 256,
        cp_len: int = 16,
        sps: int = 2,
        detector: str = "envelope",
        baseband: bool = False,
        samples_in: bool = True,
    ) -> None:
        self._rate = RadioSettings(rate=checked("rate", rate, float)).rate
        self._settings = Settings(fft_len, cp_len, sps, "auto", baseband, detector=detector)
        _native.Receiver(self._settings, False)  # names any wrong setting
        self._has_samples = checked("samples_in", samples_in, bool)
        super().__init__("rx_monitor", [np.float32 if baseband else np.complex64] * samples_in)
        self._readings, self._lock = Readings(), threading.Lock()
        self._chunks: deque[Samples] = deque()
        self._kept, self._sampled_s = 0, -math.inf
        # The findings in words, whether packets were coming when they were made, and when that was.
        self._findings: tuple[str, bool, float] | None = None
        self._widget: Any = None
        for port in ("stats", "symbols", "pdus", "reference"):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), getattr(self, f"_take_{port}"))

    def widget(self) -> Any:
        """The QWidget that shows it all. Call this from Qt's own thread."""
        from .window import Window

        self._widget = self._widget or Window(self)
        return self._widget

    def view(self) -> dict[str, Any]:
        """What the widget shows: four lines of text, the constellation, and two traces."""
        with self._lock:
            readings, now_s = self._readings, time.monotonic()
            return {
                "state": readings.state(now_s),
                "loss": readings.losses(now_s),
                "text": readings.text(now_s),
                "diagnosis": self._diagnosis(now_s),
                "points": readings.constellation(now_s),
                "snr_db": readings.snr.plotted(now_s),
                "level_dbfs": readings.level.plotted(now_s),
            }

    def _is_healthy(self, now_s: float) -> bool:
        bad, count = self._readings.loss.counts(now_s)
        return count > 0 and bad <= _HEALTHY_LOSS * count

    def _diagnosis(self, now_s: float) -> str:
        if self._is_healthy(now_s) or not self._has_samples:
            return ""
        if now_s - self._sampled_s > _NO_SAMPLES_S:
            return "No samples are coming from the radio."
        if (findings := self._findings) and findings[1] == self._readings.loss.is_live(now_s):
            return f"{findings[0]} (From the samples of {now_s - findings[2]:.0f} s ago.)"
        return "Looking for the cause."

    @contained
    def _take_stats(self, stats: Any) -> None:
        with self._lock:
            self._readings.add(_read(stats), time.monotonic())

    @contained
    def _take_reference(self, stats: Any) -> None:
        with self._lock:
            self._readings.reference.add(_read(stats)["ok"], time.monotonic())

    @contained
    def _take_symbols(self, pdu: Any) -> None:
        if not self.nmsgs(pmt.intern("symbols")):  # only the latest is shown
            self._readings.points = np.array(pmt.c32vector_elements(pmt.cdr(pdu)), np.complex64)

    @contained
    def _take_pdus(self, pdu: Any) -> None:
        self._readings.payload = to_bytes(pmt.cdr(pdu))

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [2048] * inputs  # a call costs far more than its samples do

    def general_work(self, inputs: list[Samples], _: object) -> int:
        chunk = inputs[0].copy()
        with self._lock, np.errstate(all="ignore"):
            self._sampled_s = time.monotonic()
            level_dbfs = 10 * np.log10(np.vdot(chunk, chunk).real / chunk.size)
            self._readings.level.add(level_dbfs, self._sampled_s)
            self._chunks.append(chunk)
            self._kept += chunk.size
            while self._kept - self._chunks[0].size >= _KEPT_SAMPLES:
                self._kept -= self._chunks.popleft().size
        self.consume(0, chunk.size)
        return 0

    def _on_start(self) -> None:
        self._doctor = Repeater("rx_monitor", _DIAGNOSIS_S, self._diagnose)

    def _on_stop(self) -> None:
        self._doctor.close()

    def _diagnose(self) -> float:
        with self._lock:
            start_s, chunks = time.monotonic(), list(self._chunks)
            is_due = bool(chunks) and not self._is_healthy(start_s)
            is_live = self._readings.loss.is_live(start_s)
        try:
            self._findings = (self._examine(chunks), is_live, start_s) if is_due else None
        except Exception:
            log.exception("rx_monitor could not diagnose the link")
        return max(_DIAGNOSIS_S, 9 * (time.monotonic() - start_s))

    def _examine(self, chunks: list[Samples]) -> str:
        symptoms = Symptoms(np.concatenate(chunks), self._settings, Tuning(self._rate))
        if not (found := diagnose(symptoms)):
            if symptoms.failed or not symptoms.packets:
                return f"The samples, at {symptoms.level_dbfs:.0f} dBFS, fit no cause that we know."
            return "packet_rx decodes these samples, so the loss lies in your blocks or combiner."
        return f"{found[0].cause}: {in_terms_of('flowgraph', found[0].message)}."
