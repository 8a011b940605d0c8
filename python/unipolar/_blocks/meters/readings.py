# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver has lately reported, on a clock that is passed in. Nothing old passes for new."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..._common.errors import printable
from ..._common.samples import Samples

# The plots span HISTORY_S, and the loss is counted over LOSS_S.
HISTORY_S, LOSS_S = 30.0, 3.0
# Packets have stopped after this long without one, or after this many of their usual intervals.
_STOPPED_S, _STOPPED_INTERVALS, _MOST_PATIENCE_S = 1.0, 3, 10.0
# A plot keeps at most one value for each step of this length.
_PLOT_STEP_S = 0.02
_MAX_BURSTS = 50_000


class Loss:
    """The loss among the bursts whose headers were heard."""

    def __init__(self) -> None:
        # The time of each burst, and whether the burst was good.
        self._bursts: deque[tuple[float, bool]] = deque(maxlen=_MAX_BURSTS)
        self._interval_s, self.latest_s = 0.0, -math.inf

    def add(self, ok: bool, now_s: float) -> None:
        if self._bursts:
            latest_interval_s = min(now_s - self.latest_s, 2 * self._interval_s + 0.4)
            self._interval_s = max(latest_interval_s, 0.9 * self._interval_s)
        self._bursts.append((now_s, ok))
        self.latest_s = now_s

    def is_live(self, now_s: float) -> bool:
        patience_s = max(_STOPPED_INTERVALS * self._interval_s, _STOPPED_S)
        return now_s - self.latest_s < min(patience_s, _MOST_PATIENCE_S)

    def counts(self, now_s: float) -> tuple[int, int]:
        """The number of bad bursts and of all bursts, or zeros once bursts have stopped."""
        while len(self._bursts) > 1 and now_s - self._bursts[0][0] > LOSS_S:
            self._bursts.popleft()
        if not self.is_live(now_s):
            return 0, 0
        return sum(not ok for _, ok in self._bursts), len(self._bursts)

    def in_words(self, now_s: float) -> str:
        bad, count = self.counts(now_s)
        return f"{bad / count:.0%} ({bad:,} of {count:,} bursts)" if count else "no bursts"


class Trace:
    def __init__(self) -> None:
        self._points: deque[tuple[float, float]] = deque(maxlen=round(HISTORY_S / _PLOT_STEP_S))

    def add(self, value: float, now_s: float) -> None:
        is_due = not self._points or now_s - self._points[-1][0] >= _PLOT_STEP_S
        if is_due and math.isfinite(value):
            self._points.append((now_s, value))

    def plotted(self, now_s: float) -> Samples:
        """A row of seconds before now, and a row of values."""
        points = np.array(self._points).reshape(-1, 2) - (now_s, 0)
        return np.asarray(points[points[:, 0] > -HISTORY_S].T)


class Readings:
    def __init__(self) -> None:
        self.loss, self.reference, self.snr, self.level = Loss(), Loss(), Trace(), Trace()
        self.points: Samples = np.zeros(0, np.complex64)
        self.payload = b""
        self._stats: dict[str, Any] = {}

    def add(self, stats: dict[str, Any], now_s: float) -> None:
        self._stats = stats
        self.loss.add(bool(stats["ok"]), now_s)
        self.snr.add(float(stats.get("snr_db", math.nan)), now_s)

    def view(self, now_s: float) -> dict[str, Any]:
        loss = f"Loss in the last {LOSS_S:g} s: {self.loss.in_words(now_s)}"
        if self.reference.latest_s > -math.inf:
            loss += f"; the reference: {self.reference.in_words(now_s)}"
        bad, count = self.loss.counts(now_s)
        text = printable(self.payload[:200].decode(errors="replace").rstrip("\0 \n"))[:100]
        return {
            "state": self._state(bad, count, now_s),
            "loss": loss,
            "text": f"Latest packet: {text}" if text and bad < count else "",
            "points": self.points[np.isfinite(self.points) & (count > 0)],
            "snr_db": self.snr.plotted(now_s),
            "level_dbfs": self.level.plotted(now_s),
        }

    def _state(self, bad: int, count: int, now_s: float) -> str:
        if not count:
            stopped = f"Packets stopped {now_s - self.loss.latest_s:.0f} s ago"
            return stopped if self._stats else "No packet yet"
        mode = " ".join(str(self._stats.get(key, "")) for key in ("scheme", "modulation", "fec"))
        snr_db = self._stats.get("snr_db", math.nan)
        verb = "Losing every burst of" if bad == count else "Losing most bursts of"
        verb = verb if 2 * bad > count else "Receiving"
        return f"{verb} {mode}" + f" at an SNR of {snr_db:.1f} dB" * math.isfinite(snr_db)
