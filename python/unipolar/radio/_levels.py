# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a receiver's gain from its noise floor and its peaks."""

import math
from collections.abc import Callable

import numpy as np

from .._samples import Samples

_STEP_DB = 5.0
# The lowest gain that costs no more SNR than this leaves the most room for a strong signal.
_TOLERANCE_DB = 0.7
# A peak above this share of full scale is too close to clipping.
_MAX_PEAK, _CLIPPED = 0.5, 0.97
_BACK_OFF_DB = 10.0
# After a change, samples from before it may still come for this long.
_SETTLE_S = 0.03
_MEASURED_SAMPLES = 1 << 15
# Clipping that lasts this long with no good packet has no gap to wait for.
_LONGEST_WAIT_S = 0.1


def _peak(samples: Samples) -> float:
    return float(np.abs(samples.view(np.float32)).max(initial=0))


def _floor_db(samples: Samples) -> float:
    """The noise density in the quietest part of the band, where our own signal is not."""
    frames = samples[: samples.size // 64 * 64].reshape(-1, 64) * np.hanning(64)
    density = np.mean(np.abs(np.fft.fft(frames)) ** 2, axis=0)
    return 10 * math.log10(float(np.mean(np.sort(density)[:12])) + 1e-30)


class GainControl:
    """Give it every sample that the radio delivers.

    It first steps the gain down from the top, until the noise that does not follow the gain begins
    to matter. After that it only ever lowers the gain, once a burst that clipped has ended.
    """

    def __init__(
        self,
        set_gain: Callable[[float], float],
        gain_range: tuple[float, float],
        gain_db: float,
        rate: float,
    ) -> None:
        self._set_gain, (self._low, self._high), self._rate = set_gain, gain_range, rate
        self.gain_db = self._default_db = gain_db
        self.is_settled = self._high <= self._low
        self._floors_db: dict[float, float] = {}
        self._chunks: list[Samples] = []
        self._skipped = self._clipped_for = 0
        self._has_listened = False

    def _change(self, gain_db: float) -> None:
        self.gain_db = self._set_gain(min(max(gain_db, self._low), self._high))
        self._skipped, self._chunks, self._clipped_for = (
            -round(_SETTLE_S * self._rate) - _MEASURED_SAMPLES,
            [],
            0,
        )

    def push(self, samples: Samples, is_decoding: bool = False) -> None:
        """`is_decoding` says that good packets are arriving, which a change of gain would cut."""
        self._skipped += samples.size
        if self._skipped <= samples.size and self._has_listened:
            return
        if self.is_settled:
            self._watch(samples, is_decoding)
        elif is_decoding and not self._has_listened:
            self.is_settled = True
        else:
            self._chunks.append(samples)
            needed = _MEASURED_SAMPLES * (1 if self._has_listened else 4)
            if sum(chunk.size for chunk in self._chunks) >= needed:
                self._step(np.concatenate(self._chunks))

    def _step(self, samples: Samples) -> None:
        if not self._has_listened:
            self._has_listened = True
            return self._change(self._high)
        if _peak(samples) < _MAX_PEAK:
            self._floors_db[self.gain_db] = _floor_db(samples) - self.gain_db
        best_db = min(self._floors_db.values(), default=math.inf)
        if (
            self._floors_db.get(self.gain_db, best_db) <= best_db + _TOLERANCE_DB
            and self.gain_db > self._low
        ):
            return self._change(self.gain_db - _STEP_DB)
        good = [
            gain
            for gain, floor_db in self._floors_db.items()
            if floor_db <= best_db + _TOLERANCE_DB
        ]
        self._change(min(good, default=self._low))
        self.is_settled = True
        return None

    def _watch(self, samples: Samples, is_decoding: bool) -> None:
        is_clipped = _peak(samples) > _CLIPPED
        self._clipped_for += samples.size * bool(is_clipped or self._clipped_for)
        if not self._clipped_for or self.gain_db <= self._low:
            return
        has_ended = _peak(samples[-1024:]) < _MAX_PEAK / 4
        if has_ended or (self._clipped_for > _LONGEST_WAIT_S * self._rate and not is_decoding):
            self._has_listened = True
            self._change(self.gain_db - _BACK_OFF_DB)
