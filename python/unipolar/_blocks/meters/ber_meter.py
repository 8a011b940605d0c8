# SPDX-License-Identifier: GPL-3.0-or-later
"""A known pattern of subcarriers, and its bit error rate."""

import math
import threading
import time
from typing import Any

import numpy as np
import pmt

from ... import _native
from ..._common.repeater import Repeater
from ..._common.samples import Samples
from ..._common.settings import checked
from ..python_block import PythonBlock, contained
from .pattern import ErrorCounter, Pattern

_STATS, _FRAME = pmt.intern("stats"), pmt.intern("frame_start")
_STATS_S, _MAX_BACKLOG = 0.25, 64
# With nothing counted for this long, the meter is not locked.
_STALE_S = 0.5


class prbs_source(PythonBlock):
    def __init__(self, *, modulation: str = "16qam") -> None:
        self.set_modulation(modulation)
        super().__init__("prbs_source", None, [np.complex64])
        self._place = 0

    def set_modulation(self, modulation: str) -> None:
        """The meter must have the same."""
        self._pattern = Pattern(checked("modulation", modulation, str))

    def general_work(self, _: object, outputs: list[Samples]) -> int:
        count = len(outputs[0])
        outputs[0][:] = self._pattern.points(self._place, count)
        self._place += count
        return count


class ber_meter(PythonBlock):
    def __init__(self, *, modulation: str = "16qam", window: int = 0) -> None:
        from ...simulate._ber import interval  # SciPy is slow to load

        if (window := checked("window", window, int)) < 0:
            raise ValueError(f"window must be a number of bits, or 0 for all, not {window}")
        self._window, self._interval, self._lock = window, interval, threading.Lock()
        self.set_modulation(modulation)
        super().__init__("ber_meter", [np.complex64], None)
        self.message_port_register_out(_STATS)

    def set_modulation(self, modulation: str) -> None:
        """The count starts again."""
        counter = ErrorCounter(Pattern(checked("modulation", modulation, str)), self._window)
        with self._lock:
            self._counter, self._counted_s = counter, -math.inf

    def reset(self) -> None:
        """Starts the count again."""
        self.set_modulation(self._counter.pattern.modulation)

    def stats(self) -> dict[str, Any]:
        """What the port `stats` gives. Once the flowgraph has ended, these are its last figures."""
        with self._lock:
            counter, (bits, errors, signal, noise) = self._counter, self._counter.totals
            # A slip unlocks the counter for a moment, which is no reason to blank the reading.
            is_locked = self._is_running and time.monotonic() - self._counted_s < _STALE_S
            lost = {"frames_lost": counter.frames_lost, "subcarriers_lost": counter.points_lost}
        rates = [math.nan] * 4
        if bits and (is_locked or not self._is_running):
            snr_db = 10 * math.log10(signal / max(noise, 1e-20 * signal))
            rates = [errors / bits, *self._interval(errors, bits), snr_db]
        measured = dict(zip(("ber", "ber_low", "ber_high", "snr_db"), rates, strict=True))
        return {"locked": is_locked, **measured, "errors": errors, "bits": bits, **lost}

    def ber(self) -> float:
        """NaN while the flowgraph runs and the meter is not locked."""
        return float(self.stats()["ber"])

    def locked(self) -> bool:
        """True while it hears the pattern."""
        return bool(self.stats()["locked"])

    def summary(self) -> str:
        """One line, for a label."""
        stats = self.stats()
        if math.isnan(stats["ber"]):
            return "not locked"
        rate = "{ber:.1e} ({ber_low:.1e} to {ber_high:.1e})"
        rest = ", {errors:,} of {bits:,} bits; SNR {snr_db:.1f} dB; {frames_lost:,} frames lost"
        return ((rate if stats["errors"] else "under {ber_high:.1e}") + rest).format(**stats)

    def forecast(self, _: int, __: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Samples], _: object) -> int:
        self._take(inputs[0])
        self.consume(0, len(inputs[0]))
        return 0

    @contained
    def _take(self, points: Samples) -> None:
        tags, read = self.get_tags_in_window(0, 0, len(points), _FRAME), self.nitems_read(0)
        with self._lock:
            before = self._counter.points_counted
            self._counter.push(points, sorted({tag.offset - read for tag in tags}))
            if self._counter.points_counted > before:
                self._counted_s = time.monotonic()

    def _on_start(self) -> None:
        self._reporter = Repeater("ber_meter", _STATS_S, self._report)

    def _on_stop(self) -> None:
        self._reporter.close()
        with self._lock:
            self._counter.finish()

    def _report(self) -> float:
        if _native.backlog(self.gateway, "stats") < _MAX_BACKLOG:
            self.message_port_pub(_STATS, pmt.to_pmt(self.stats()))
        return _STATS_S
