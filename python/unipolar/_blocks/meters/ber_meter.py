# SPDX-License-Identifier: GPL-3.0-or-later
"""A known pattern of subcarriers, and its bit error rate."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._common.settings import checked
from ..worker import PythonBlock, Worker
from .pattern import ErrorCounter, Pattern

_POINT_BYTES, _RUN_POINTS = np.dtype(np.complex64).itemsize, 8192
# With nothing counted for this long, the meter is not locked.
_STALE_S = 0.5


class _PatternWriter(Worker):
    def __init__(self, pattern: Pattern) -> None:
        super().__init__()
        self.pattern, self._place = pattern, 0

    def on_demand(self) -> None:
        self.mailbox.write(self.pattern.points(self._place, _RUN_POINTS))
        self._place += _RUN_POINTS


class prbs_source(PythonBlock):
    def __init__(self, *, modulation: str = "16qam") -> None:
        self._writer = _PatternWriter(Pattern(modulation))
        super().__init__("prbs_source", self._writer, output_size=_POINT_BYTES)

    def set_modulation(self, modulation: str) -> None:
        """The BER Meter must have the same modulation."""
        self._writer.pattern = Pattern(modulation)


class _Tally(Worker):
    def __init__(self, pattern: Pattern, window: int) -> None:
        from ..._common import intervals  # SciPy is slow to load

        super().__init__()
        self.counter, self._intervals = ErrorCounter(pattern, window), intervals

    def stats(self) -> dict[str, Any]:
        is_running = self.mailbox.is_running()
        with self.news:
            groups = (counter := self.counter).totals.groups.copy()
            # A slip unlocks the counter for a moment, which is no reason to blank the reading.
            is_locked = is_running and time.monotonic() - counter.counted_s < _STALE_S
            lost = {"frames_lost": counter.frames_lost, "subcarriers_lost": counter.points_lost}
        (bits, errors), (signal, noise) = map(int, groups[:2].sum(1)), groups[2:].sum(1)
        rates = [math.nan] * 4
        if bits and (is_locked or not is_running):
            snr_db = 10 * math.log10(signal / max(noise, 1e-20 * signal))
            squares = (groups[1] - groups[0] * errors / bits) ** 2
            variance = self._intervals.variance_of_total(errors, squares.sum(), squares.size)
            rates = [errors / bits, *self._intervals.interval(errors, bits, variance), snr_db]
        measured = dict(zip(("ber", "ber_low", "ber_high", "snr_db"), rates, strict=True))
        return {"locked": is_locked, **measured, "errors": errors, "bits": bits, **lost}

    def on_start(self) -> None:
        self.mailbox.set_busy(True)  # so that a stop waits for the last figures

    def on_items(self, raw: NDArray[np.uint8], frame_starts: list[int]) -> None:
        self.counter.push(raw.view(np.complex64), sorted(set(frame_starts)))

    def step(self) -> float:
        if self.mailbox.is_running():
            return self.publish_stats(self.stats)
        if self.mailbox.is_idle():
            with self.news:
                self.counter.finish()
            self.mailbox.set_busy(False)
        return math.inf


class ber_meter(PythonBlock):
    def __init__(self, *, modulation: str = "16qam", window: int = 0) -> None:
        if (window := checked("window", window, int)) < 0:
            raise ValueError(f"window must be a number of bits, or 0 for all, not {window}")
        self._window, self._tally = window, _Tally(Pattern(modulation), window)
        super().__init__("ber_meter", self._tally, outputs=["stats"], input_size=_POINT_BYTES)

    def set_modulation(self, modulation: str) -> None:
        """Changes the constellation, and starts the count again."""
        self._tally.counter = ErrorCounter(Pattern(modulation), self._window)

    def reset(self) -> None:
        """Starts the count again."""
        self.set_modulation(self._tally.counter.pattern.modulation)

    def stats(self) -> dict[str, Any]:
        """What the port `stats` gives. Once the flowgraph has ended, these are its last figures."""
        return self._tally.stats()

    def ber(self) -> float:
        """NaN while the flowgraph runs and the meter is not locked."""
        return float(self.stats()["ber"])

    def locked(self) -> bool:
        """True while the meter hears the pattern."""
        return bool(self.stats()["locked"])

    def summary(self) -> str:
        """One line, for a label."""
        stats = self.stats()
        if math.isnan(stats["ber"]):
            return "not locked"
        rate = "{ber:.1e} ({ber_low:.1e} to {ber_high:.1e})"
        rest = ", {errors:,} of {bits:,} bits; SNR {snr_db:.1f} dB; frames lost: {frames_lost:,}"
        return ((rate if stats["errors"] else "under {ber_high:.1e}") + rest).format(**stats)
