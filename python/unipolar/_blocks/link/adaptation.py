# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the mode of each frame.

The SNRs that the other end reports predict each mode's loss. The fates of recent frames correct
that prediction where the SNR misleads, as under echoes or distortion. The mode with the highest
expected rate wins. Short frames are judged apart from long ones: a short frame needs more SNR, and
a faster mode saves little of its air time.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .path import Path

LOADED = -1
# A frame under SHORT_BYTES is short. Its air time is predicted as for _TYPICAL_SHORT_BYTES.
SHORT_BYTES, _TYPICAL_SHORT_BYTES = 400, 150

# Near a mode's required SNR, the odds of a loss fall by a factor of e in this many dB.
_SLOPE_DB = 0.3
# A short frame needs this much more SNR than a long one.
_SHORT_COST_DB = 0.7
# A mode is worth its rate times (1 - loss) to this power. The power is over 1 because a loss also
# delays the frames behind it. A short frame is mostly one of TCP's acknowledgements, whose loss
# holds up the other direction too.
_LOSS_POWER, _SHORT_LOSS_POWER = 1.2, 4.0
# The predicted loss weighs as much as _PREDICTION_FRAMES real frames, and half of that once there
# are _CONVINCING_FRAMES real ones. In fading, losses come in runs, so the prediction weighs more.
_PREDICTION_FRAMES, _CONVINCING_FRAMES, _FADING_PREDICTION_FRAMES = 2, 10, 60
# The fate of a frame is forgotten over _MEMORY_S, or over _MEMORY_FRAMES if those take longer.
# In fading, it is forgotten over _FADING_MEMORY_S.
_MEMORY_S, _MEMORY_FRAMES, _FADING_MEMORY_S = 2.0, 100, 15.0
# All fates are forgotten at once when a steady SNR has moved this far.
_MOVED_DB = 2.5
# The next faster mode is tried now and then, if the SNR is less than this under what it requires.
_TRIAL_REACH_DB = 3.0
# A choice that loses over _FAILING_SHARE of its frames is not used for a while. That rest doubles
# with each further failure, up to _MAX_DOUBLINGS times.
_FAILING_SHARE, _MAX_DOUBLINGS = 0.9, 6
_RELIABLE_LOSS = 0.02
# The predicted loss is under this at 7 dB or more over a mode's required SNR.
_NO_LOSS = 1e-11
# A new profile is trusted until the SNR falls by this much.
_LOADED_RESERVE_DB = 1.5
# An SNR that is _JUMP_DB from the average starts a new average. Any other
# SNR has the weight _SMOOTHING.
_JUMP_DB, _SMOOTHING = 2.0, 0.2


class Rung(NamedTuple):
    """A mode of the ladder, or LOADED with its profile. At `peak_snr_db` it loses 10%."""

    mode: int
    bits_per_chip: float
    peak_snr_db: float
    profile: tuple[float, ...] = ()


class Choice(NamedTuple):
    mode: int
    is_short: bool


def smoothed(average_db: float | None, measured_db: float) -> float:
    if average_db is None or abs(measured_db - average_db) > _JUMP_DB:
        return measured_db
    return average_db + _SMOOTHING * (measured_db - average_db)


@dataclass
class _Record:
    """The fates of one choice's recent frames. An unproven choice has only one frame in flight."""

    frames: float = 0.0
    lost: float = 0.0
    in_flight: int = 0
    is_proven: bool = True
    failures: int = 0
    rests_until_s: float = -math.inf


class Adaptation:
    """`frame_s` is the air time of a full frame, and `air_s` gives that of any frame. The mode
    `fixed`, if given, is always chosen."""

    def __init__(
        self,
        ladder: Sequence[Rung],
        frame_s: float,
        air_s: Callable[[Rung, int], float],
        stretch: float,
        fixed: int | None = None,
    ) -> None:
        self.peak_snr_db: float | None = None
        self.trial_spacing_s = 0.0
        self._ladder, self._rungs = ladder, list(ladder)
        self._fixed = next((rung for rung in ladder if rung.mode == fixed), None)
        self._short_rates = {rung.mode: 1 / air_s(rung, _TYPICAL_SHORT_BYTES) for rung in ladder}
        self._path = Path(stretch)
        self._memory_s = max(_MEMORY_S, _MEMORY_FRAMES * frame_s)
        self._records: defaultdict[Choice, _Record] = defaultdict(_Record)
        self._predictions: dict[Choice, float] = {}
        # In fading, how many times as risky as predicted a long and a short frame have been.
        self._risks = [1.0, 1.0]
        self._anchor_db = -math.inf
        self._now_s = self._tried_s = -math.inf

    def report(self, peak_snr_db: float, now_s: float) -> None:
        self.peak_snr_db = peak_snr_db
        if not self._path.report(peak_snr_db, now_s):
            return
        if not self._path.is_fading and abs(peak_snr_db - self._anchor_db) > _MOVED_DB:
            self._anchor_db = peak_snr_db
            self.forget()
        self._predict()

    def forget(self) -> None:
        """Drops all records. The fates of the frames now in flight will be ignored too."""
        self._records.clear()

    def offer_loading(self, profile: tuple[float, ...], bits_per_chip: float) -> None:
        self._rungs = list(self._ladder)
        if bits_per_chip > self._ladder[0].bits_per_chip and self.peak_snr_db is not None:
            required_db = self.peak_snr_db - _LOADED_RESERVE_DB
            self._rungs.append(Rung(LOADED, bits_per_chip, required_db, profile))
            self._rungs.sort(key=lambda rung: rung.bits_per_chip)
        self._predict()

    def note_outcome(self, choice: Choice, has_arrived: bool) -> None:
        record = self._records[choice]
        if not record.in_flight:
            return
        record.in_flight -= 1
        record.frames += 1
        record.lost += not has_arrived
        record.is_proven = (
            record.lost < (_FAILING_SHARE if self._path.is_fading else 0.5) * record.frames
        )
        if has_arrived:
            record.failures, record.rests_until_s = 0, -math.inf
        elif record.lost > _FAILING_SHARE * record.frames and self._now_s >= record.rests_until_s:
            doublings = min(record.failures, _MAX_DOUBLINGS)
            record.rests_until_s = self._now_s + (2**doublings - 1) * _MEMORY_S / 2
            record.failures += 1

    def best(self, is_short: bool = False) -> Rung:
        if self._fixed:
            return self._fixed

        def rate(rung: Rung) -> float:
            return self._short_rates.get(rung.mode, 0) if is_short else rung.bits_per_chip

        best, most = self._ladder[0], 0.01 * rate(self._ladder[0])
        power = _SHORT_LOSS_POWER if is_short else _LOSS_POWER
        for rung in reversed(self._rungs):
            if rate(rung) >= most:
                worth = rate(rung) * (1 - self._loss(Choice(rung.mode, is_short))) ** power
                best, most = (rung, worth) if worth >= most else (best, most)
        return best

    def choose(self, now_s: float, is_busy: bool, is_short: bool) -> tuple[Rung, Choice]:
        """The mode of a frame that is about to be sent. Only a busy link risks a trial."""
        self._age(now_s)
        rung = self.best(is_short)
        if is_busy and not (self._fixed or is_short or self._path.is_fading):
            rung = self._trial_above(rung) or rung
        self._records[choice := Choice(rung.mode, is_short)].in_flight += 1
        return rung, choice

    def is_reliable(self, choice: Choice) -> bool:
        """Whether hardly any of the choice's recent frames was lost, on a path that is steady."""
        record = self._records[choice]
        is_known = record.frames > _CONVINCING_FRAMES and not self._path.is_fading
        return is_known and record.lost < _RELIABLE_LOSS * record.frames

    def is_disturbed(self, choice: Choice) -> bool:
        """Whether the choice loses frames that the SNR should spare, as beside a neighbour."""
        record = self._records[choice]
        is_known = record.frames > _CONVINCING_FRAMES and not self._path.is_fading
        is_safe = self._predictions.get(choice, 1.0) < _NO_LOSS
        return is_known and is_safe and record.lost > _RELIABLE_LOSS * record.frames

    def _predict(self) -> None:
        if not self._path.snrs_db:
            return
        required_db = np.add.outer([0, _SHORT_COST_DB], [rung.peak_snr_db for rung in self._rungs])
        margins = (np.array(self._path.snrs_db) - required_db[..., None]) / _SLOPE_DB
        losses = np.mean(1 / (1 + 9 * np.exp(np.minimum(margins, 50))), axis=-1).tolist()
        self._predictions = {
            Choice(rung.mode, is_short): loss
            for is_short in (False, True)
            for rung, loss in zip(self._rungs, losses[is_short], strict=True)
        }
        for is_short in (False, True):
            self._risks[is_short] = self._risk(is_short) if self._path.is_fading else 1.0

    def _risk(self, is_short: bool) -> float:
        """The losses seen over the losses predicted. In fading the prediction is too low: only
        frames that arrive have their SNR reported, and a long frame may meet several fades."""
        seen = predicted = 3.0
        for choice, record in self._records.items():
            if choice.is_short == is_short and choice.mode != LOADED:
                seen -= record.frames * math.log(1 - record.lost / (record.frames + 1))
                predicted -= record.frames * math.log(1 - 0.9 * self._predictions[choice])
        return seen / predicted

    def _loss(self, choice: Choice) -> float:
        record, is_fading = self._records[choice], self._path.is_fading
        is_resting = self._now_s < record.rests_until_s
        is_proven = record.is_proven and (record.frames > 0 or choice.mode != LOADED)
        # A profile is out of date before it arrives, if the path fades.
        is_stale = is_fading and choice.mode == LOADED
        if is_resting or is_stale or (record.in_flight and not is_proven):
            return 1.0
        predicted = 1 - (1 - self._predictions.get(choice, 1.0)) ** self._risks[choice.is_short]
        weight = _PREDICTION_FRAMES / (1 + (record.frames / _CONVINCING_FRAMES) ** 2)
        if is_fading:
            weight = _FADING_PREDICTION_FRAMES
        return float((record.lost + weight * predicted) / (record.frames + weight))

    def _trial_above(self, best: Rung) -> Rung | None:
        for rung in self._rungs:
            record = self._records[Choice(rung.mode, False)]
            if rung.bits_per_chip > best.bits_per_chip and self._now_s >= record.rests_until_s:
                is_promising = 4 * record.lost < record.frames
                spacing_s = max(self._memory_s / 2, self.trial_spacing_s)
                is_due = is_promising or self._now_s - self._tried_s > spacing_s
                is_near = (self.peak_snr_db or -math.inf) > rung.peak_snr_db - _TRIAL_REACH_DB
                if is_due and is_near and not record.in_flight:
                    self._tried_s = self._now_s
                    return rung
                break
        return None

    def _age(self, now_s: float) -> None:
        memory_s = max(self._memory_s, _FADING_MEMORY_S * self._path.is_fading)
        kept = math.exp((self._now_s - now_s) / memory_s)
        self._now_s = now_s
        for record in self._records.values():
            record.frames *= kept
            record.lost *= kept
