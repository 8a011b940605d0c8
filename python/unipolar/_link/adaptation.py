# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the mode of each frame.

The SNR that the other end reports predicts each mode's loss, and reacts within one round trip.
The fate of recent frames corrects that prediction where the SNR misleads, as under echoes or
distortion. The mode with the highest expected rate wins.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

LOADED = -1

# Near a mode's required SNR, the odds of a loss fall by a factor of e in this many dB.
_SLOPE_DB = 0.3
# The prediction counts as a few frames, and for less once there are enough real ones.
_PREDICTION_FRAMES, _CONVINCING_FRAMES = 2, 10
# The fate of a frame is forgotten over this long, or over this many frames if they are slow.
_MEMORY_S, _MEMORY_FRAMES = 2.0, 100
# It is forgotten at once when the SNR has moved this far.
_MOVED_DB = 2.5
# A mode that should not work is tried now and then, if it misses its required SNR by less than
# this.
_TRIAL_REACH_DB = 3.0
# A new profile is trusted until the SNR falls by this much.
_LOADED_RESERVE_DB = 1.5
# A measurement this far from the average starts a new one.
_JUMP_DB, _SMOOTHING = 4.0, 0.2


class Rung(NamedTuple):
    """A mode of the ladder, or LOADED with its profile. It loses a tenth at `peak_snr_db`."""

    mode: int
    bits_per_chip: float
    peak_snr_db: float
    profile: tuple[float, ...] = ()


def smoothed(average_db: float | None, measured_db: float) -> float:
    if average_db is None or abs(measured_db - average_db) > _JUMP_DB:
        return measured_db
    return average_db + _SMOOTHING * (measured_db - average_db)


@dataclass
class _Record:
    """Of one mode's recent frames. While it is not proven, only one of them is in flight."""

    frames: float = 0.0
    lost: float = 0.0
    in_flight: int = 0
    is_proven: bool = True


class Adaptation:
    """`frame_s` is the air time of a full frame. With `fixed`, that mode is always chosen."""

    def __init__(self, ladder: Sequence[Rung], frame_s: float, fixed: int | None = None) -> None:
        self.peak_snr_db: float | None = None
        self._ladder = ladder
        self._fixed = next((rung for rung in ladder if rung.mode == fixed), None)
        if fixed is not None and not self._fixed:
            modes = ", ".join(str(rung.mode) for rung in ladder)
            raise ValueError(f"mode must be one of {modes}, not {fixed}")
        self._rungs = list(ladder)
        self._memory_s = max(_MEMORY_S, _MEMORY_FRAMES * frame_s)
        self._records: defaultdict[int, _Record] = defaultdict(_Record)
        self._anchor_db = -math.inf
        self._aged_s = self._tried_s = -math.inf

    def report(self, peak_snr_db: float) -> None:
        self.peak_snr_db = peak_snr_db
        if abs(peak_snr_db - self._anchor_db) > _MOVED_DB:
            self._anchor_db = peak_snr_db
            self.forget()

    def forget(self) -> None:
        """Also the frames in flight, whose fate will say nothing of the channel as it is now."""
        self._records.clear()

    def offer_loading(self, profile: tuple[float, ...], bits_per_chip: float) -> None:
        self._rungs = list(self._ladder)
        if bits_per_chip > self._ladder[0].bits_per_chip and self.peak_snr_db is not None:
            need_db = self.peak_snr_db - _LOADED_RESERVE_DB
            self._rungs.append(Rung(LOADED, bits_per_chip, need_db, profile))
            self._rungs.sort(key=lambda rung: rung.bits_per_chip)

    def note_outcome(self, mode: int, has_arrived: bool) -> None:
        record = self._records[mode]
        if record.in_flight:
            record.in_flight -= 1
            record.frames += 1
            record.lost += not has_arrived
            record.is_proven = 2 * record.lost < record.frames

    def best(self) -> Rung:
        if self._fixed:
            return self._fixed
        best, most = self._ladder[0], 0.01 * self._ladder[0].bits_per_chip
        for rung in reversed(self._rungs):
            if rung.bits_per_chip <= most:
                break
            # A loss costs its air time, and then delays all that follows it.
            if (worth := rung.bits_per_chip * (1 - self._loss(rung)) ** 2) > most:
                best, most = rung, worth
        return best

    def choose(self, now_s: float, is_busy: bool) -> Rung:
        """For a frame that is about to be sent. Only a busy link risks a trial."""
        self._age(now_s)
        rung = self.best()
        if is_busy and not self._fixed:
            rung = self._trial_above(rung, now_s) or rung
        self._records[rung.mode].in_flight += 1
        return rung

    def _margin_db(self, rung: Rung) -> float:
        return -math.inf if self.peak_snr_db is None else self.peak_snr_db - rung.peak_snr_db

    def _loss(self, rung: Rung) -> float:
        record = self._records[rung.mode]
        if record.in_flight and not record.is_proven:
            return 1.0
        predicted = 1 / (1 + 9 * math.exp(min(self._margin_db(rung) / _SLOPE_DB, 50)))
        weight = _PREDICTION_FRAMES / (1 + (record.frames / _CONVINCING_FRAMES) ** 2)
        return (record.lost + weight * predicted) / (record.frames + weight)

    def _trial_above(self, best: Rung, now_s: float) -> Rung | None:
        for rung in self._rungs:
            if rung.bits_per_chip > best.bits_per_chip:
                record = self._records[rung.mode]
                is_promising = 4 * record.lost < record.frames
                is_due = is_promising or now_s - self._tried_s > self._memory_s / 2
                if is_due and not record.in_flight and self._margin_db(rung) > -_TRIAL_REACH_DB:
                    self._tried_s = now_s
                    return rung
                break
        return None

    def _age(self, now_s: float) -> None:
        kept = math.exp((self._aged_s - now_s) / self._memory_s)
        self._aged_s = now_s
        for record in self._records.values():
            record.frames *= kept
            record.lost *= kept
