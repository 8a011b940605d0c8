# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a receiver's gain from its noise floor and its peaks."""

import enum
import math
from collections.abc import Callable

import numpy as np

from .._common.samples import Samples
from .._native import peak_of

_STEP_DB = 5.0
# The lowest gain that costs no more SNR than this leaves the most room for a strong signal.
_TOLERANCE_DB = 0.7
# A peak above this share of full scale is too close to clipping.
_MAX_PEAK, _CLIPPED = 0.5, 0.97
_BACK_OFF_DB = 10.0
# After a change, samples from before it may still come for this long.
_SETTLE_S = 0.06
_MEASURED_SAMPLES = 1 << 15
# A click clips fewer values than this, and is ignored.
_MIN_CLIPPED_PARTS = 100
# If what clipped gave no packet and has been gone this long, it was a neighbour.
_RECOVERY_S = 5.0
# We hear the past, so after a shorter pause a change would land in the next burst.
_PAUSE_S = 0.05
# If clipping lasts this long and nothing decodes, the gain falls without waiting for a gap.
_LONGEST_WAIT_S = 0.1


class Decoded(enum.Enum):
    """Which of the packets decode at present. A change of gain would cut one."""

    NONE = enum.auto()
    SOME = enum.auto()
    ALL = enum.auto()


def _floor_db(samples: Samples) -> float:
    """The noise density in the quietest part of the band, where our own signal is not."""
    frames = samples[: samples.size // 64 * 64].reshape(-1, 64) * np.hanning(64)
    density = np.mean(np.abs(np.fft.fft(frames)) ** 2, axis=0)
    return 10 * math.log10(float(np.mean(np.sort(density)[:12])) + 1e-30)


class GainControl:
    """Give it every sample that the radio delivers.

    Part of a receiver's noise does not follow its gain, so below some gain the SNR falls. This
    looks for that gain from the present one, downwards first, so that a burst that comes meanwhile
    is not clipped. After that it lowers the gain when a burst that clipped has ended, and
    restores it if that burst turns out not to have been ours. Clipping that costs no packet is
    ignored, since a pause may end at any moment.
    """

    def __init__(
        self,
        set_gain: Callable[[float], float],
        gain_range: tuple[float, float],
        gain_db: float,
        rate: float,
        tolerance_db: float = _TOLERANCE_DB,
    ) -> None:
        self._tolerance_db = tolerance_db
        self._set_gain, (self._low, self._high), self._rate = set_gain, gain_range, rate
        self.gain_db = gain_db
        # True once the gain is chosen, and no sample from the search is still to come.
        self.is_settled = self._has_chosen = self._high <= self._low
        # The noise at each gain that was tried, referred to the input. Infinite if it clipped.
        self._floors_db: dict[float, float] = {}
        self._chunks: list[Samples] = []
        self._to_skip = round(_SETTLE_S * rate)
        self._clipped_for = self._clipped_parts = self._quiet_for = 0
        self._chosen_db = gain_db
        # True once a packet has decoded at the present gain.
        self._is_trusted = False

    def _change(self, gain_db: float) -> None:
        if (wanted_db := min(max(gain_db, self._low), self._high)) != self.gain_db:
            self.gain_db = self._set_gain(wanted_db)
            self._to_skip = round(_SETTLE_S * self._rate) + _MEASURED_SAMPLES
        self._chunks = []
        self._clipped_for = self._clipped_parts = self._quiet_for = 0

    def push(self, samples: Samples, decoded: Decoded = Decoded.NONE) -> None:
        self.is_settled |= decoded is not Decoded.NONE
        if self._to_skip > 0:
            self._to_skip -= samples.size
        elif self.is_settled or self._has_chosen:
            self.is_settled = True
            self._watch(samples, decoded)
        else:
            self._chunks.append(samples.copy())
            if sum(chunk.size for chunk in self._chunks) >= _MEASURED_SAMPLES:
                self._step(np.concatenate(self._chunks))

    def _step(self, samples: Samples) -> None:
        floors_db, is_new = self._floors_db, self.gain_db not in self._floors_db
        floors_db[self.gain_db] = (
            _floor_db(samples) - self.gain_db if peak_of(samples) < _MAX_PEAK else math.inf
        )
        best_db, gains = min(floors_db.values()), sorted(floors_db)
        good = [gain for gain in gains if floors_db[gain] <= best_db + self._tolerance_db]
        if is_new and good[0] == gains[0] and gains[0] > self._low:
            self._change(gains[0] - _STEP_DB)
        elif is_new and good == [gains[-1]] and gains[-1] < self._high:
            self._change(gains[-1] + _STEP_DB)
        else:
            self._change(good[0])
            self._has_chosen, self._chosen_db = True, self.gain_db

    def _watch(self, samples: Samples, decoded: Decoded) -> None:
        peak, is_decoding = peak_of(samples), decoded is not Decoded.NONE
        self._is_trusted |= is_decoding
        self._quiet_for = 0 if peak > _MAX_PEAK / 4 else self._quiet_for + samples.size
        if decoded is Decoded.ALL:
            self._clipped_for = self._clipped_parts = 0
        elif self._clipped_for or peak > _CLIPPED:
            self._clipped_for += samples.size
            self._clipped_parts += int(
                np.count_nonzero(np.abs(samples.view(np.float32)) > _CLIPPED)
            )
            has_ended = self._quiet_for > _PAUSE_S * self._rate
            if has_ended or (self._clipped_for > _LONGEST_WAIT_S * self._rate and not is_decoding):
                is_burst = self._clipped_parts >= _MIN_CLIPPED_PARTS
                self._change(self.gain_db - _BACK_OFF_DB * is_burst)
                self._is_trusted &= not is_burst
        elif self._quiet_for > _RECOVERY_S * self._rate and not self._is_trusted:
            self._change(min(self.gain_db + _BACK_OFF_DB, self._chosen_db))
