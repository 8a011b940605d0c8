# SPDX-License-Identifier: GPL-3.0-or-later
"""The block behind the receiver's window. It loads Qt only when it is asked for its widget."""

import math
import threading
import time
from typing import Any

import numpy as np
import pmt

from ... import _native
from ..._common.samples import Samples
from ..._common.settings import Settings, checked
from ..._diagnosis import Symptoms, explain
from ..._survey.monitor import Monitor
from ..._survey.tuned import Tuning
from ...radio._setup import DEFAULT_RATE
from ...radio._setup import Settings as RadioSettings
from ..worker import PythonBlock, Worker
from .readings import Readings

# The diagnosis of the latest samples runs this often, but for at most a tenth of the time.
_DIAGNOSIS_S = 2.0
_HEALTHY_LOSS = 0.02
# Each call into Python is costly, so samples come in runs, and only some constellations are read.
_RUN_SAMPLES, _POINTS_S = 2048, 0.1
_NO_SAMPLES_S = 1.0
# A block that has died no longer reads its input, and GNU Radio then halts the source for all.
_NO_SAMPLES = (
    "No samples reach this monitor. Either their source has stopped, or another block that reads"
    " them has stopped and holds them back. Look for an error in the console."
)
_UNWIRED = "For a diagnosis, connect the receiver's samples to this monitor's stream input."
_KEYS = {key: pmt.intern(key) for key in ("ok", "snr_db", "scheme", "modulation", "fec")}


def _read(stats: Any) -> dict[str, Any]:
    values = {name: pmt.dict_ref(stats, key, pmt.PMT_NIL) for name, key in _KEYS.items()}
    return {name: pmt.to_python(value) for name, value in values.items() if not pmt.is_null(value)}


class _Watcher(Worker):
    """The diagnosis has a thread of its own, so that the samples never wait for it."""

    def __init__(self, rate: float, settings: Settings, has_samples: bool) -> None:
        super().__init__()
        self._rate, self._settings, self._has_samples = rate, settings, has_samples
        self.readings, self._history = Readings(), Monitor()
        self._sampled_s = self._points_s = self._due_s = -math.inf
        # The finding in words, whether packets were coming when it was made, and when that was.
        self._finding: tuple[str, bool, float] | None = None

    def view(self) -> dict[str, Any]:
        with self.news:
            now_s = time.monotonic()
            return self.readings.view(now_s) | {"diagnosis": self._diagnosis(now_s)}

    def _is_healthy(self, now_s: float) -> bool:
        bad, count = self.readings.loss.counts(now_s)
        return count > 0 and bad <= _HEALTHY_LOSS * count

    def _diagnosis(self, now_s: float) -> str:
        if self._is_healthy(now_s) or not self._has_samples:
            return ""
        if now_s - self._sampled_s > _NO_SAMPLES_S:
            return _NO_SAMPLES if self._sampled_s > -math.inf else _UNWIRED
        if (finding := self._finding) and finding[1] == self.readings.loss.is_live(now_s):
            return f"{finding[0]} (From the samples of {now_s - finding[2]:.0f} s ago.)"
        return "Looking for the cause."

    def on_start(self) -> None:
        self._due_s = time.monotonic() + _DIAGNOSIS_S

    def on_stats(self, stats: Any) -> None:
        self.readings.add(_read(stats), time.monotonic())

    def on_reference(self, stats: Any) -> None:
        self.readings.reference.add(_read(stats)["ok"], time.monotonic())

    def on_symbols(self, pdu: Any) -> None:
        if (now_s := time.monotonic()) - self._points_s > _POINTS_S:
            self.readings.points = np.array(pmt.c32vector_elements(pmt.cdr(pdu)), np.complex64)
            self._points_s = now_s

    def on_pdus(self, pdu: Any) -> None:
        self.readings.payload = _native.to_bytes(pmt.cdr(pdu))

    def on_items(self, raw: Samples, _: object) -> None:
        chunk: Samples = raw.view(np.float32 if self._settings.baseband else np.complex64)
        now_s = self._sampled_s = time.monotonic()
        with np.errstate(all="ignore"):
            self.readings.level.add(10 * np.log10(np.vdot(chunk, chunk).real / chunk.size), now_s)
            self._history.push(chunk)
        if self._is_healthy(now_s):
            self._finding = None
        elif now_s >= self._due_s and threading.main_thread().is_alive():
            self._due_s, is_live = math.inf, self.readings.loss.is_live(now_s)
            job = self._history.latest(), is_live, now_s
            threading.Thread(target=self._diagnose, args=job, daemon=False).start()

    def _diagnose(self, chunks: list[Samples], is_live: bool, start_s: float) -> None:
        try:
            self._finding = self.examine(np.concatenate(chunks), is_live), is_live, start_s
        finally:
            self._due_s = start_s + max(_DIAGNOSIS_S, 10 * (time.monotonic() - start_s))

    def examine(self, samples: Samples, is_live: bool = False) -> str:
        """`is_live` says whether the user's receiver reports any bursts."""
        symptoms = Symptoms(samples, self._settings, Tuning(self._rate))
        if found := explain(symptoms, reader="flowgraph"):
            return "{cause}: {message}.".format(**found[0])
        scheme = symptoms.good[0].scheme
        cure = f"your receiver reports none, so give the receiver the scheme {scheme} or auto"
        if is_live:
            cure = f"if your blocks are made for {scheme}, the loss lies in them or in a combiner"
        return f"These samples hold good packets with the scheme {scheme}: {cure}."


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
        rate = RadioSettings(rate=checked("rate", rate, float)).rate
        shape = {"fft_len": fft_len, "cp_len": cp_len, "sps": sps}
        settings = Settings.of(shape).replace(scheme="auto", baseband=baseband, detector=detector)
        _native.Receiver(settings, False)  # names any wrong setting
        self._watcher = _Watcher(rate, settings, checked("samples_in", samples_in, bool))
        self._widget: Any = None
        super().__init__(
            "rx_monitor",
            self._watcher,
            inputs=["stats", "symbols", "pdus", "reference"],
            input_size=np.dtype(np.float32 if baseband else np.complex64).itemsize * samples_in,
            run_items=_RUN_SAMPLES,
        )

    def widget(self) -> Any:
        """The QWidget that shows it all. Call this from Qt's own thread."""
        from .window import Window

        self._widget = self._widget or Window(self._watcher)
        return self._widget

    def view(self) -> dict[str, Any]:
        """What the widget shows: four lines of text, the constellation, and two traces."""
        return self._watcher.view()
