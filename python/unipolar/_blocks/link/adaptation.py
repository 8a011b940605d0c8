# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the mode of each frame.

The SNRs that the other end reports predict each mode's loss. The fates of recent frames correct
that prediction where the SNR misleads, as under echoes or distortion. The mode with the highest
expected rate wins. Short frames are judged apart from long ones: a short frame needs more SNR, and
a faster mode saves little of its air time.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from .bursts import Bursts, Rung

LOADED = -1
# A frame under SHORT_BYTES is short. Its air time is predicted as for _TYPICAL_SHORT_BYTES.
SHORT_BYTES, _TYPICAL_SHORT_BYTES = 400, 150

# A report that is _STEP_DB from the present level is a step to a new level. A level that has lasted
# _STEADY_S is steady. More than _MAX_STEPS steps with no steady level between them are fading.
_STEP_DB, _STEADY_S, _MAX_STEPS = 2.5, 1.5, 2
# Reports are kept at least _SPACING_S apart. The spread of fading is measured over _SPREAD_S.
_SPACING_S, _SPREAD_S = 0.04, 12.0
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
# In fading the memory is _LONG_MEMORY_S. One frequency has that memory too, and that time between
# trials of a faster mode, since a lost frame there holds up a whole turn and TCP's window.
_MEMORY_S, _MEMORY_FRAMES, _LONG_MEMORY_S = 2.0, 100, 15.0
# The next faster mode is tried now and then, if the SNR is less than this under what it requires.
_TRIAL_REACH_DB = 3.0
# A choice that loses over _FAILING_SHARE of its frames is not used for a while. That rest doubles
# with each further failure, up to _MAX_DOUBLINGS times.
_FAILING_SHARE, _MAX_DOUBLINGS = 0.9, 6
# A new profile is trusted until the SNR falls by this much.
_LOADED_RESERVE_DB = 1.5
# Frames are reliable while they lose under this share. On one frequency, a reliable mode's frames
# are RELIABLE_GROWTH times as long, which pays for the openings that neighbours get.
_RELIABLE_LOSS, RELIABLE_GROWTH = 0.02, 2
# The predicted loss is under _NO_LOSS at 7 dB or more over a mode's required SNR. If such a mode
# loses frames, a neighbour's bursts hit their preambles. A longer frame is then lost no more often.
_NO_LOSS, _DISTURBED_GROWTH = 1e-11, 1.25
# A mode's number, and whether the frame is short.
Choice = tuple[int, bool]


@dataclass
class _Record:
    """The fates of one choice's recent frames."""

    frames: float = 0.0
    lost: float = 0.0
    in_flight: int = 0
    failures: int = 0
    rests_until_s: float = -math.inf


class Adaptation:
    """`frame_s` is the air time of a usual frame. The mode `fixed`, if given, is always chosen."""

    def __init__(
        self, modem: Bursts, frame_s: float, stretch: float, fixed: int | None, takes_turns: bool
    ) -> None:
        self.peak_snr_db = math.nan
        self._ladder = self._rungs = [rung for rung in modem.ladder if fixed in (None, rung.mode)]
        self._short_rates = {r.mode: 1 / modem.air_s(r, _TYPICAL_SHORT_BYTES) for r in self._ladder}
        self._stretch, self._takes_turns = stretch, takes_turns
        self._memory_s = max(_MEMORY_S, _MEMORY_FRAMES * frame_s, _LONG_MEMORY_S * takes_turns)
        self._records: defaultdict[Choice, _Record] = defaultdict(_Record)
        self._predictions: dict[Choice, float] = {}
        # The time and the SNR of each recent report, and of the report that began the level.
        self._reports: deque[tuple[float, float]] = deque()
        self._level_s = self._level_db = self._now_s = self._tried_s = -math.inf
        self._steps = 0

    @property
    def _is_fading(self) -> bool:
        return self._steps > _MAX_STEPS

    def report(self, peak_snr_db: float, now_s: float) -> None:
        """A report is a round trip old, and fading has moved on by then. So only a step from a
        steady level is followed at once."""
        self.peak_snr_db, reports = peak_snr_db, self._reports
        if reports and now_s - reports[-1][0] < _SPACING_S * self._stretch:
            return
        reports.append((now_s, peak_snr_db))
        while now_s - reports[0][0] > _SPREAD_S * self._stretch:
            reports.popleft()
        if now_s - self._level_s > _STEADY_S * self._stretch:
            self._steps = 0
        if abs(peak_snr_db - self._level_db) > _STEP_DB:
            self._level_s, self._level_db, self._steps = now_s, peak_snr_db, self._steps + 1
            if not self._is_fading:
                self.forget()
        self._predict()

    def forget(self) -> None:
        """Drops all records. The fates of the frames now in flight will be ignored too."""
        self._records.clear()

    def offer_loading(self, profile: tuple[float, ...], bits_per_chip: float) -> None:
        self._rungs = self._ladder
        if self._reports and self._ladder[1:] and bits_per_chip > self._ladder[0].bits_per_chip:
            loaded = Rung(LOADED, bits_per_chip, self.peak_snr_db - _LOADED_RESERVE_DB, profile)
            self._rungs = sorted([*self._ladder, loaded], key=lambda rung: rung.bits_per_chip)
        self._predict()

    def note_outcome(self, choice: Choice, has_arrived: bool) -> None:
        if not (record := self._records[choice]).in_flight:
            return
        record.in_flight -= 1
        record.frames += 1
        record.lost += not has_arrived
        if has_arrived:
            record.failures, record.rests_until_s = 0, -math.inf
        elif record.lost > _FAILING_SHARE * record.frames and self._now_s >= record.rests_until_s:
            doublings = min(record.failures, _MAX_DOUBLINGS)
            record.rests_until_s = self._now_s + (2**doublings - 1) * _MEMORY_S / 2
            record.failures += 1

    def best(self, is_short: bool = False) -> Rung:
        """The lowest mode is best also where no mode is worth a hundredth of that mode's rate."""
        risk = self._risk(is_short) if self._is_fading else 1.0

        def worth(rung: Rung) -> float:
            rate = self._short_rates.get(rung.mode, 0) if is_short else rung.bits_per_chip
            power = _SHORT_LOSS_POWER if is_short else _LOSS_POWER
            share = (1 - self._loss(rung.mode, is_short, risk)) ** power
            return float(rate * max(share, 0.01 * (rung is self._ladder[0])))

        return max(self._rungs, key=worth)

    def choose(self, now_s: float, is_busy: bool, is_short: bool) -> Rung:
        """The mode of a frame that is about to be sent. Only a busy link risks a trial, and only
        once the best mode has been used."""
        memory_s = max(self._memory_s, _LONG_MEMORY_S * self._is_fading)
        kept, self._now_s = math.exp((self._now_s - now_s) / memory_s), now_s
        for record in self._records.values():
            record.frames *= kept
            record.lost *= kept
        rung = self.best(is_short)
        if is_busy and self._records[rung.mode, False].frames and not (is_short or self._is_fading):
            rung = self._trial_above(rung)
        self._records[rung.mode, is_short].in_flight += 1
        return rung

    def growth(self, choice: Choice) -> float:
        """How many times the usual length a frame of this choice may have."""
        record = self._records[choice]
        if record.frames <= _CONVINCING_FRAMES or self._is_fading:
            return 1
        if record.lost < _RELIABLE_LOSS * record.frames:
            return RELIABLE_GROWTH if self._takes_turns else 1
        return _DISTURBED_GROWTH if self._predictions.get(choice, 1.0) < _NO_LOSS else 1

    def is_disturbed(self) -> bool:
        """Whether even the choices that mostly work have been unreliable, on a steady path."""
        working = (record for record in self._records.values() if 2 * record.lost < record.frames)
        excess = sum(record.lost - _RELIABLE_LOSS * record.frames for record in working)
        return excess > 0 and not self._is_fading

    def _predict(self) -> None:
        """In fading, the next frame may meet any of the recent SNRs, and else only the latest."""
        if not self._reports:
            return
        snrs_db = [snr_db for _, snr_db in self._reports] if self._is_fading else [self.peak_snr_db]
        for is_short in (False, True):
            required_db = [[rung.peak_snr_db + is_short * _SHORT_COST_DB] for rung in self._rungs]
            margins = np.minimum(np.subtract(snrs_db, required_db) / _SLOPE_DB, 50)
            losses = np.mean(1 / (1 + 9 * np.exp(margins)), axis=1).tolist()
            choices = [(rung.mode, is_short) for rung in self._rungs]
            self._predictions.update(zip(choices, losses, strict=True))

    def _risk(self, is_short: bool) -> float:
        """The losses seen over the losses predicted. In fading the prediction is too low: only
        frames that arrive have their SNR reported, and a long frame may meet several fades."""
        seen = predicted = 3.0
        for rung in self._ladder:
            record = self._records[choice := (rung.mode, is_short)]
            seen -= record.frames * math.log(1 - record.lost / (record.frames + 1))
            predicted -= record.frames * math.log(1 - 0.9 * self._predictions[choice])
        return seen / predicted

    def _loss(self, mode: int, is_short: bool, risk: float) -> float:
        """An unproven choice gets only one frame in flight. Bit loading starts unproven."""
        record, is_fading = self._records[mode, is_short], self._is_fading
        proven_loss = _FAILING_SHARE if is_fading else 0.5
        is_proven = record.lost < proven_loss * record.frames if record.frames else mode != LOADED
        # A profile is out of date before it arrives, if the path fades.
        is_stale = is_fading and mode == LOADED
        if self._now_s < record.rests_until_s or is_stale or (record.in_flight and not is_proven):
            return 1.0
        predicted = 1 - (1 - self._predictions.get((mode, is_short), 1.0)) ** risk
        weight = _PREDICTION_FRAMES / (1 + (record.frames / _CONVINCING_FRAMES) ** 2)
        weight = _FADING_PREDICTION_FRAMES if is_fading else weight
        return float((record.lost + weight * predicted) / (record.frames + weight))

    def _trial_above(self, best: Rung) -> Rung:
        """The next faster mode that is not resting, if its trial is due, or else `best`."""
        spacing_s = _LONG_MEMORY_S if self._takes_turns else self._memory_s / 2
        for rung in self._rungs[self._rungs.index(best) + 1 :]:
            if self._now_s >= (record := self._records[rung.mode, False]).rests_until_s:
                is_promising = 4 * record.lost < record.frames
                is_due = is_promising or self._now_s - self._tried_s > spacing_s
                is_near = self.peak_snr_db > rung.peak_snr_db - _TRIAL_REACH_DB
                if is_due and is_near and not record.in_flight:
                    self._tried_s = self._now_s
                    return rung
                break
        return best
