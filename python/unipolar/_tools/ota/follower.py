# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the receiving radio on each step's frequency, and at a gain that suits that step."""

import contextlib
import dataclasses
import math
from collections.abc import Callable

from ..._common.samples import Samples
from ...modem import Packet
from ...radio._levels import Decoded, GainControl
from ...radio._port import Port
from ..console import say
from .job import Job
from .plan import Step

# A step's peaks are kept this far under full scale, to within the second figure.
_PEAK_DBFS, _SLACK_DB = -6.0, 1.5
# After this much silence, the sweep is looked for on the next frequency.
_DWELL_S = 3.0


class Follower:
    """The gain is the lowest that costs no SNR, or less for a step that would clip at that.

    `now` gives the number of the sample that the radio is taking at this moment.
    """

    def __init__(self, job: Job, port: Port, now: Callable[[], int]) -> None:
        self._job, self._port, self._now = job, port, now
        self.chosen = port.configure(job.rx_radio)
        self.gain_range = port.gain_range()
        self._control = None
        if job.radio.gain is None and not job.rx_radio.baseband:
            self._control = GainControl(
                self._set_gain, self.gain_range, self.chosen["gain"], self.chosen["rate"]
            )
        self._quiet_gain_db: float | None = None
        self._offset_hz, self._searches = 0.0, 0
        # The first sample that has the present gain and frequency.
        self.steady_from = 0

    def settle(self, next_chunk: Callable[[], Samples]) -> None:
        while self._control and not self._control.is_settled:
            self._control.push(next_chunk().copy())
        if self._control:
            self._quiet_gain_db = self.chosen["gain"]
        self.steady_from = 0

    def _set_gain(self, gain_db: float) -> float:
        self.chosen["gain"] = self._port.set_gain(self.gain_range.clip(gain_db))
        self.steady_from = self._now()
        return float(self.chosen["gain"])

    def _tune(self, offset_hz: float) -> None:
        radio = self._job.rx_radio
        if offset_hz != self._offset_hz and not radio.baseband:
            with contextlib.suppress(ValueError):  # anyone can name a frequency
                moved = dataclasses.replace(radio, freq=radio.freq + offset_hz)
                self.chosen["freq"], self.chosen["lo_offset"] = self._port.tune(moved)
                self._offset_hz, self.steady_from = offset_hz, self._now()

    def sent_freq(self, step: Step) -> float:
        """A diode has no frequency of its own."""
        if self._job.rx_baseband:
            return self._job.radio.freq + step.offset_hz
        return float(self.chosen["freq"])

    def watch(self, chunk: Samples, silence_s: float) -> None:
        """Until a beacon states a step's level, the gain follows the peaks that are heard."""
        if self._control:
            before = self.chosen["gain"]
            self._control.push(chunk.copy(), Decoded.SOME)
            if self.chosen["gain"] != before:
                say(f"the receive gain is now {self.chosen['gain']:g} dB, to suit the peaks")
        searches = max(int(silence_s / _DWELL_S), 0)
        if searches > self._searches and (freqs := self._job.freq):
            offsets_hz = [freq - freqs[0] for freq in freqs]
            place = offsets_hz.index(self._offset_hz) if self._offset_hz in offsets_hz else -1
            self._tune(offsets_hz[(place + 1) % len(freqs)])
        self._searches = searches

    def hear(self, step: Step, beacon: Packet) -> None:
        if step.peak_db is None or beacon.sample_offset < self.steady_from:
            return
        self._control = None
        if step.offset_hz != self._offset_hz:
            self._tune(step.offset_hz)
        elif self._quiet_gain_db is not None:
            noise_ratio = 2 * self._job.settings.sps / 10 ** (beacon.snr_db / 10)
            level_dbfs = beacon.level_dbfs - 10 * math.log10(1 + noise_ratio)
            wanted_db = self.chosen["gain"] + _PEAK_DBFS - level_dbfs - step.peak_db
            wanted_db = self.gain_range.clip(min(round(wanted_db), self._quiet_gain_db))
            # A beacon that has clipped seems weaker than it is.
            has_clipped = level_dbfs + beacon.peak_snr_db - beacon.snr_db > 0
            change_db = wanted_db - self.chosen["gain"]
            is_due = abs(change_db) > _SLACK_DB or (change_db and wanted_db == self._quiet_gain_db)
            if is_due and not (has_clipped and change_db > 0):
                self._set_gain(wanted_db)
