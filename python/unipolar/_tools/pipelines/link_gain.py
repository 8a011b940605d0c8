# SPDX-License-Identifier: GPL-3.0-or-later
"""The receive gain of a link, which hears its own bursts and so goes by the other end's frames."""

import math
import time
from collections import deque

from ..._common.samples import Samples
from ..._native import peak_of
from ...radio._tap import gain_control
from ...radio._usrp_rx import usrp_rx

# The gain may cost this much SNR. The weakest mode has none to spare.
_TOLERANCE_DB = 0.15
# The other end's peaks are kept between these, unless the gain is at its top.
_LOW_DBFS, _AIM_DBFS, _HIGH_DBFS = -22.0, -12.0, -4.0
# The gain rises only if the peaks have been low for this long, and then waits for new frames.
_MEMORY_S, _SETTLE_S = 1.0, 0.15
# While something clips and no frame comes, each of these reductions is tried for so long.
_REDUCTIONS_DB, _DWELL_S = (20, 40, 0), 0.4
_CLIPPED = 0.97


class LinkGain:
    """Give it the radio's samples, and the peak of each frame from the other end."""

    def __init__(self, receiver: usrp_rx) -> None:
        self._receiver, self._lowest_db = receiver, receiver.gain_range()[0]
        self._search = gain_control(receiver, tolerance_db=_TOLERANCE_DB)
        self._peaks: deque[tuple[float, float]] = deque(maxlen=4096)
        self._changed_s = self._heard_s = self._clipped_s = -math.inf
        self._tries = 0

    @property
    def is_settled(self) -> bool:
        return self._search.is_settled

    def note_peak(self, peak_dbfs: float) -> None:
        self._heard_s = time.monotonic()
        self._peaks.append((self._heard_s, peak_dbfs))

    def push(self, chunk: Samples) -> None:
        now_s, top_db = time.monotonic(), self._search.gain_db
        if not self.is_settled:
            self._search.push(chunk)
            self._changed_s = now_s
            return
        gain_db = wanted_db = self._receiver.chosen["gain"]
        oldest_s = max(now_s - _MEMORY_S, self._changed_s + _SETTLE_S)
        while self._peaks and self._peaks[0][0] < oldest_s:
            self._peaks.popleft()
        if self._peaks:
            peak_dbfs = max(peak for _, peak in self._peaks.copy())
            is_low = peak_dbfs < _LOW_DBFS and now_s > self._changed_s + _MEMORY_S
            if peak_dbfs > _HIGH_DBFS or is_low:
                wanted_db = gain_db + round(_AIM_DBFS - peak_dbfs)
        elif now_s - self._heard_s > _MEMORY_S:
            self._clipped_s = now_s if peak_of(chunk) > _CLIPPED else self._clipped_s
            if now_s > self._changed_s + _DWELL_S:
                has_clipped = self._clipped_s > self._changed_s
                self._tries = self._tries + 1 if has_clipped else 0
                wanted_db = top_db - _REDUCTIONS_DB[(self._tries - 1) % len(_REDUCTIONS_DB)]
        wanted_db = min(max(wanted_db, self._lowest_db), top_db)
        if abs(wanted_db - gain_db) >= 1:
            self._receiver.set_gain(wanted_db)
            self._changed_s = now_s
