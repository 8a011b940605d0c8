# SPDX-License-Identifier: GPL-3.0-or-later
"""The automatic receive gain of every command. It goes by the noise floor and by the peaks."""

import math
from collections import Counter, deque

import numpy as np

from .._common.samples import Samples
from .._native import peak_of
from ._usrp_rx import usrp_rx

# The search tries gains this far apart, and measures the noise on this many samples at each.
_SEARCH_STEP_DB, _MEASURED_SAMPLES = 5.0, 1 << 15
# The measured samples are judged in this many stretches. A stretch whose noise is this many times
# the lower quartile's holds a neighbour's burst, and is left out.
_STRETCHES, _BURST_RATIO = 64, 1.4
# The SNR that the quiet gain may cost. A link allows less, since its weakest mode has no margin.
_TOLERANCE_DB, _LINK_TOLERANCE_DB = 0.7, 0.15
# After a change of gain, samples from before the change may still come for this long.
_SETTLE_S = 0.06

# As shares of full scale: a sample is loud above _LOUD, and has clipped above _CLIPPED.
_LOUD, _CLIPPED = 0.5, 0.97
# A click clips fewer samples than this, and is ignored.
_MIN_CLIPPED_SAMPLES = 50
# A sender of ours keeps most blocks loud for this long. A burst of Wi-Fi or Bluetooth does not.
_STEADY_S, _BLOCK_SAMPLES, _STEADY_SHARE = 0.01, 256, 0.6
# The gain falls in steps of _BACK_OFF_DB. In every mode, a signal whose share of clipped samples is
# _SATURATED_SHARE is 7 dB or more over full scale, and takes two steps. At _HOPELESS_SHARE the
# signal is 12 dB or more over, no packet decodes, and it takes three steps.
_BACK_OFF_DB, _SATURATED_SHARE, _HOPELESS_SHARE = 10.0, 0.5, 0.9
# A saturated signal gets this many samples, about two packets, to show that it decodes.
_TRIAL_SAMPLES = 1 << 16
# The decoder has reported on a burst after this long.
_VERDICT_S = 0.1
# The gain may change in a pause this long. In a shorter one, the change would hit the next burst.
_PAUSE_S = 0.05
# If a back-off has given no packet after this long, what clipped was a neighbour.
_RECOVERY_S = 5.0

# A link aims the other end's peaks at _AIM_DBFS when they leave the range around it.
_LOW_DBFS, _AIM_DBFS, _HIGH_DBFS = -22.0, -12.0, -4.0
# A link remembers a peak for _MEMORY_S. Frames from before a change come for up to _STALE_S.
_MEMORY_S, _STALE_S = 1.0, 0.15
# While something clips and no frame comes, a link tries each of these reductions for _DWELL_S.
_REDUCTIONS_DB, _DWELL_S = (0, 20, 40), 0.4
# aim() does not change a gain that is this near to the wanted gain.
_SLACK_DB = 1.5


def _floor_db(samples: Samples) -> float:
    """The noise density in the quietest part of the band, where our own signal is not, and between
    a neighbour's bursts. It is infinite if the samples there may have clipped."""
    stretches = samples[:_MEASURED_SAMPLES].reshape(_STRETCHES, -1, 64)
    densities = np.mean(np.abs(np.fft.fft(stretches * np.hanning(64))) ** 2, axis=1)
    floors = np.sort(densities)[:, :16].mean(axis=1)
    is_clear = floors <= _BURST_RATIO * np.quantile(floors, 0.25)
    if np.median(np.abs(stretches[is_clear].view(np.float32)).max(axis=(1, 2))) >= _LOUD:
        return math.inf
    return 10 * math.log10(np.sort(densities[is_clear].mean(axis=0))[:12].mean() + 1e-30)


def _count_levels(samples: Samples) -> dict[str, int]:
    """How many of the samples have clipped, and how many lie in loud blocks."""
    parts = np.abs(samples.view(np.float32))
    block_peaks = np.maximum.reduceat(parts, np.arange(0, parts.size, 2 * _BLOCK_SAMPLES))
    clipped = int(np.count_nonzero(np.maximum(parts[::2], parts[1::2]) > _CLIPPED))
    return {"clipped": clipped, "loud": _BLOCK_SAMPLES * int(np.count_nonzero(block_peaks > _LOUD))}


class GainControl:
    """Sets the gain of `radio`. Give push() every sample that the radio delivers, to keep.

    Part of a receiver's noise does not follow its gain, so below some gain the SNR falls. A search
    first finds that quiet gain. It goes downwards first, so that a burst that comes meanwhile is
    not clipped. From then on the gain is the quiet gain, or lower for a signal that would clip.

    A link hears its own bursts, so clipping says little about the other end. With `is_link`, the
    gain follows the peaks that note_peak() is given.
    """

    def __init__(self, radio: usrp_rx, is_link: bool = False) -> None:
        self._radio, self._is_link, self._rate = radio, is_link, radio.chosen["rate"]
        self._low_db, self._high_db = radio.gain_range()
        # True once the search has ended, and no sample from the search is still to come.
        self.is_settled = self._is_searched = self._high_db <= self._low_db
        # The noise at each gain that was tried, referred to the input. Infinite if it clipped.
        self._floors_db: dict[float, float] = {}
        self._chunks: list[Samples] = []
        # The samples and the packets that have come since a sample first clipped.
        self._clipping = Counter[str]()
        self._peaks: deque[tuple[float, float]] = deque(maxlen=4096)
        # Times are in seconds of samples.
        self._now_s = self._changed_s = self._loud_s = 0.0
        self._steady_s, self._heard_s = _SETTLE_S, -math.inf
        self._tries = 0

    @property
    def gain_db(self) -> float:
        return float(self._radio.chosen["gain"])

    def push(self, samples: Samples, good: int = 0, bad: int = 0) -> None:
        """`good` and `bad` count the packets that were decoded since the last call."""
        is_steady = self._now_s >= self._steady_s
        self._now_s += samples.size / self._rate
        if good and not self.is_settled:  # the rest of the search would cut packets
            self.is_settled, self._high_db = True, self.gain_db
        if not (is_steady and samples.size):
            return
        self.is_settled |= self._is_searched
        if not self.is_settled:
            self._search(samples)
        elif self._is_link:
            self._follow_peaks(samples)
        else:
            self._avoid_clipping(samples, good, bad)

    def note_peak(self, peak_dbfs: float) -> None:
        """The peak of a frame from the link's other end. Any thread may call this."""
        self._heard_s = self._now_s
        self._peaks.append((self._now_s, peak_dbfs))

    def aim(self, peak_dbfs: float, wanted_dbfs: float) -> None:
        """Brings a signal that now peaks at `peak_dbfs` to `wanted_dbfs`, or to the quiet gain."""
        gain_db = round(self.gain_db + wanted_dbfs - peak_dbfs)
        if abs(gain_db - self.gain_db) > _SLACK_DB or gain_db >= self._high_db:
            self._change(gain_db)

    def _change(self, gain_db: float) -> None:
        if (gain_db := min(max(gain_db, self._low_db), self._high_db)) != self.gain_db:
            self._radio.set_gain(gain_db)
            self._steady_s = self._now_s + _SETTLE_S + _MEASURED_SAMPLES / self._rate
        self._changed_s = self._loud_s = self._now_s
        self._clipping.clear()

    def _search(self, chunk: Samples) -> None:
        self._chunks.append(chunk)
        if sum(chunk.size for chunk in self._chunks) < _MEASURED_SAMPLES:
            return
        samples, self._chunks = np.concatenate(self._chunks), []
        floors_db, is_new = self._floors_db, self.gain_db not in self._floors_db
        floors_db[self.gain_db] = _floor_db(samples) - self.gain_db
        tolerance_db = _LINK_TOLERANCE_DB if self._is_link else _TOLERANCE_DB
        limit_db = min(floors_db.values()) + tolerance_db
        gains = sorted(floors_db)
        quiet = [gain for gain in gains if floors_db[gain] <= limit_db]
        if is_new and quiet[0] == gains[0] and gains[0] > self._low_db:
            self._change(gains[0] - _SEARCH_STEP_DB)
        elif is_new and quiet == [gains[-1]] and gains[-1] < self._high_db:
            self._change(gains[-1] + _SEARCH_STEP_DB)
        else:
            self._change(quiet[0])
            self._is_searched, self._high_db = True, self.gain_db

    def _avoid_clipping(self, samples: Samples, good: int, bad: int) -> None:
        """A change cuts the packet that is arriving, so clipping that costs none is left alone."""
        peak = peak_of(samples)
        self._heard_s = self._now_s if good else self._heard_s
        self._loud_s = self._now_s if peak > _LOUD / 4 else self._loud_s
        quiet_s = self._now_s - self._loud_s
        if not self._clipping and peak <= _CLIPPED:
            if quiet_s > _RECOVERY_S and self._heard_s < self._changed_s:
                self._change(self.gain_db + _BACK_OFF_DB)
            return
        heard = self._clipping
        heard.update(_count_levels(samples), samples=samples.size, good=good, bad=bad)
        length_s = heard["samples"] / self._rate
        is_steady = length_s >= _STEADY_S and heard["loud"] > _STEADY_SHARE * heard["samples"]
        # The silence before a sender began must not lower its share.
        share = heard["clipped"] / (heard["loud"] if is_steady else heard["samples"])
        is_costly = heard["bad"] > 0 or not heard["good"]
        steps = 1 + (share > _SATURATED_SHARE) + (share > _HOPELESS_SHARE)
        is_hopeless = steps > 2 or (steps > 1 and heard["samples"] >= _TRIAL_SAMPLES)
        is_urgent = is_steady and is_costly and (heard["bad"] > 0 or is_hopeless)
        is_free = quiet_s > _PAUSE_S or not heard["good"]
        is_due = is_urgent or (is_costly and is_free and length_s > _VERDICT_S)
        if is_due and heard["clipped"] >= _MIN_CLIPPED_SAMPLES:
            self._change(self.gain_db - _BACK_OFF_DB * steps)
        elif is_due or (length_s > _VERDICT_S and not is_costly):
            self._clipping.clear()

    def _follow_peaks(self, samples: Samples) -> None:
        oldest_s = max(self._now_s - _MEMORY_S, self._changed_s + _STALE_S)
        while self._peaks and self._peaks[0][0] < oldest_s:
            self._peaks.popleft()
        unchanged_s = self._now_s - self._changed_s
        if self._peaks:
            peak_dbfs = max(peak for _, peak in self._peaks.copy())
            is_low = peak_dbfs < _LOW_DBFS and self.gain_db < self._high_db
            if peak_dbfs > _HIGH_DBFS or (is_low and unchanged_s > _MEMORY_S):
                self.aim(peak_dbfs, _AIM_DBFS)
        elif self._now_s - self._heard_s > _MEMORY_S:
            if peak_of(samples) > _CLIPPED:
                self._clipping["clipped"] += 1
            if unchanged_s > _DWELL_S:
                self._tries = self._tries + 1 if self._clipping else 0
                self._change(self._high_db - _REDUCTIONS_DB[self._tries % len(_REDUCTIONS_DB)])
