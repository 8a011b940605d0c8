# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices when a full-duplex end's own transmitter deafens its receiver."""

import math
import statistics
from collections import deque

# A stretch of sending is judged only if it lasts _LONG_S. Its first _START_S is left out, since
# the radio's latency keeps the stretch off the air for that long.
_LONG_S, _START_S = 0.15, 0.08
# A receiver that was deafened hears again within this long of the stretch's end.
_RECOVERY_S = 0.35
# An SNR that is this much lower while we send is a sign of deafness.
_WORSE_DB = 6.0
# Fading can look like deafness now and then, but not in this many stretches in a row.
_STRIKES = 4


class Deafness:
    """Compares the frames that come while we send with the first frame that comes afterwards."""

    def __init__(self) -> None:
        self._start_s = self._end_s = -math.inf
        self._snrs_db: deque[float] = deque(maxlen=100)
        self._missed = self._strikes = 0
        self._worst_db = -math.inf

    @property
    def is_deafened(self) -> bool:
        return self._strikes >= _STRIKES

    def note_sent(self, start_s: float, end_s: float) -> None:
        """A frame that follows a long stretch within _RECOVERY_S does not start a new stretch."""
        if start_s > self._end_s + _START_S / 4:
            if self._end_s - self._start_s > _LONG_S and start_s < self._end_s + _RECOVERY_S:
                return
            self._start_s, self._missed = start_s, 0
            self._snrs_db.clear()
        self._end_s = end_s

    def note_heard(self, now_s: float, missed: int, snr_db: float) -> None:
        self._missed += missed
        if now_s <= self._end_s:
            if now_s > self._start_s + _START_S:
                self._snrs_db.append(snr_db)
            is_clear = self._missed < len(self._snrs_db) / 4 and snr_db > self._worst_db + _WORSE_DB
            if is_clear and len(self._snrs_db) == self._snrs_db.maxlen:
                self._strikes = 0
        elif self._end_s - self._start_s > _LONG_S:
            during_db = statistics.median(self._snrs_db or [-math.inf])
            is_worse = self._missed > max(len(self._snrs_db), 2) or (
                bool(self._snrs_db) and snr_db > during_db + _WORSE_DB
            )
            is_prompt = now_s < self._end_s + _RECOVERY_S
            self._strikes = self._strikes + 1 if is_worse and is_prompt else 0
            self._start_s, self._worst_db = self._end_s, during_db
