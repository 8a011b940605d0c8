# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving radio of a sweep. It follows the beacons, and cuts the samples into steps."""

import contextlib
import dataclasses
import math
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from gnuradio import gr

from ... import pdu
from ..._common.samples import Samples
from ..._survey.monitor import Monitor
from ...modem import Transmitter
from ...radio._levels import GainControl
from ...radio._tap import SampleTap
from ...radio._usrp_rx import usrp_rx
from . import Job, plan
from .analysis import StoredStep, read_samples

# A step's peaks are kept at this level, unless that would take more than the quiet gain.
_PEAK_DBFS = -6.0
# After this much silence, the sweep is looked for on the next frequency.
_DWELL_S = 3.0
# Anyone can send a beacon, and the stored samples grow while we wait for its step.
_LONGEST_WAIT_S = 600.0
# The modem reports a beacon before this many more samples have come, and its PDU takes this long.
_LAG_SAMPLES, _PDU_S = 1 << 20, 0.2
# A step's samples stay in memory up to this size, unless so many steps wait to be measured.
_MEMORY_BYTES, _MEMORY_STEPS = 64 << 20, 3


class Listener:
    """Puts each step in `steps`, once the beacons before and after that step have been heard.

    The radio's own modem decodes the beacons. Everything else happens on the tap's thread.
    """

    def __init__(self, job: Job, flowgraph: gr.top_block) -> None:
        self._job, self._own_schemes = job, plan.numbered(job.scheme or (), job.settings)
        # One thread reports each beacon at once, and the normal effort keeps the buffer short.
        modem = job.rx_settings.replace(scheme="auto", combiner="auto", effort="normal", threads=1)
        keywords = dataclasses.asdict(job.rx_radio) | modem.receiving()
        keywords |= {"channel": job.channel, "diversity": job.diversity, "samples_out": True}
        self.radio = usrp_rx(str(job.rx_device), **keywords)
        if self._own_schemes:  # this modem would warn that it skips their packets
            self.radio.modem.set_log_level("error")
        self._rate = self.radio.chosen["rate"]
        self.tap = SampleTap(self._rate, self._take)
        flowgraph.connect(self.radio, self.tap)
        flowgraph.msg_connect(self.radio, "pdus", pdu.Sink(self._note_packet), "pdus")

        self.steps: deque[StoredStep] = deque()
        self.monitor = Monitor()
        # For --capture: this function gets every sample, from the moment that the gain is chosen.
        self.capture: Callable[[Samples], object] = len
        # The step that the latest beacon announced.
        self.step: plan.Step | None = None
        is_automatic = job.radio.gain is None and not job.rx_radio.baseband
        self._control = GainControl(self.radio) if is_automatic else None
        self._beacon_samples = self._burst_samples(plan.BEACON_MODE, plan.BEACON_BYTES)

        self._beacons: deque[tuple[plan.Step, dict[str, Any]]] = deque()
        self._delivery, self._delivered = threading.Condition(), 0
        self._samples = self._good = self._bad = self._overflows = self._searches = 0
        self._offset_hz, self._busy_until = 0.0, time.monotonic()
        # The radio's time at its latest change of gain or frequency, and at the latest beacon.
        self._changed_s = self._beacon_s = -math.inf
        # The samples since the latest beacon, and the number of the first among all samples.
        self._store, self._stored_from = self._new_store(), 0
        self._branch_levels: list[tuple[int, list[float]]] = []

    @property
    def is_ready(self) -> bool:
        return not self._control or self._control.is_settled

    @property
    def has_finished(self) -> bool:
        return bool(self.step and self.step.number == self.step.steps)

    def silence_s(self) -> float:
        """The time with no packet. A step may be too weak to hear, so its length is left out."""
        return time.monotonic() - self._busy_until

    def close(self) -> None:
        """Adds what there is of a step whose closing beacon has not come."""
        self.tap.close()
        if self.step and not self.has_finished:
            self.steps.append(self._stored(self.step, self._samples, is_whole=False))

    def _burst_samples(self, sending: dict[str, Any], size: int) -> int:
        try:
            settings = self._job.settings.replace(**sending, bias=None, padding=0)
            return Transmitter(**settings.sending()).burst(bytes(size)).size
        except (ValueError, TypeError):  # the beacon names what this listener could not send
            return 0

    def _note_packet(self, payload: bytes, metadata: dict[str, Any]) -> None:
        if self.is_ready and (step := plan.parse(payload, self._own_schemes)):
            self._beacons.append((step, metadata))
        with self._delivery:
            self._delivered += 1
            self._delivery.notify()

    def _take(self, chunk: Samples) -> None:
        modem = self.radio.modem
        good, bad = modem.packets_ok() - self._good, modem.packets_bad() - self._bad
        self._good, self._bad = self._good + good, self._bad + bad
        if good:  # a beacon must set the gain before its step begins
            published = self._good - modem.packets_dropped()
            with self._delivery:
                self._delivery.wait_for(lambda: self._delivered >= published, _PDU_S)
        if good or bad or not self.is_ready:
            self._busy_until = max(self._busy_until, time.monotonic())
        self._samples += chunk.size
        if not self.is_ready:
            self._stored_from = self._samples
        elif not self.has_finished:
            self._keep(chunk)
            latest = self._samples - self._beacon_samples  # the modem may be ahead of the tap
            while self._beacons and self._beacons[0][1]["sample_offset"] <= latest:
                self._follow(*self._beacons.popleft())
            self._look_on_next_frequency()
        # Until a beacon states its step's level, the gain follows the peaks that are heard.
        if self._control and (not self.step or self.step.peak_db is None):
            self._adjust(self._control.push, chunk, good, bad)

    def _keep(self, chunk: Samples) -> None:
        self.capture(chunk.real if self._job.rx_radio.baseband else chunk)
        self.monitor.push(chunk)
        self._store.write(chunk.data)
        if combiner := self.radio.diversity_combiner:
            until = combiner.nitems_written(0) * self._rate / self.radio.chosen["hardware_rate"]
            self._branch_levels.append((round(until), combiner.loudest_dbfs()))
        if not self.step and self._samples - self._stored_from > 2 * _LAG_SAMPLES:
            self._start_store(self._samples - _LAG_SAMPLES).close()

    def _new_store(self) -> IO[bytes]:
        # Beside the results, since the usual temporary folder may be in memory.
        size = _MEMORY_BYTES if len(self.steps) < _MEMORY_STEPS else 1
        return tempfile.SpooledTemporaryFile(size, dir=str(Path(self._job.out).parent))

    def _start_store(self, start: int) -> IO[bytes]:
        """Moves the samples from `start` on to a new store, and returns the old store."""
        old, first = self._store, self._stored_from
        self._store, self._stored_from = self._new_store(), max(start, first)
        for chunk in read_samples(old, self._stored_from - first, self._samples - first):
            self._store.write(chunk.data)
        return old

    def _follow(self, step: plan.Step, beacon: dict[str, Any]) -> None:
        """Ends the step before a beacon, and prepares for the `step` that the beacon announces."""
        start, earlier = beacon["sample_offset"], self.step
        stored = earlier and self._stored(earlier, start, is_whole=True)
        store = self._start_store(start + self._beacon_samples)
        if stored and step.number == stored.step.number + 1:
            self.steps.append(stored)
        else:
            store.close()
        self._branch_levels = [own for own in self._branch_levels if own[0] > start]
        if not earlier or step[:8] != earlier[:8]:
            samples = self._burst_samples(step.sending, step.size) + 2 * self._job.settings.padding
            length_s = min(step.packets * samples / self._rate, _LONGEST_WAIT_S)
            self._busy_until = time.monotonic() + length_s
            self._overflows = self.radio.modem.overflows()
        elif step.peak_db is None:  # an earlier release repeats each step in version 1
            step = earlier
        self.step, self._beacon_s = step, beacon["time"]
        if self._beacon_s >= self._changed_s and step.peak_db is not None:
            self._prepare_for(step, step.peak_db, beacon)

    def _stored(self, step: plan.Step, stop: int, is_whole: bool) -> StoredStep:
        """The samples in the store, up to the sample numbered `stop`."""
        job, chosen, first = self._job, self.radio.chosen, self._stored_from
        about = {
            "time": round(time.time() - (self._samples - first) / self._rate, 3),
            # A diode has no frequency of its own.
            "freq": job.radio.freq + step.offset_hz if job.rx_baseband else chosen["freq"],
            "rx_gain_db": chosen["gain"],
            "label": job.label,
            "rate": self._rate,
            "overflows": self.radio.modem.overflows() - self._overflows,
        }
        steady_from = (self._changed_s - self._beacon_s) * self._rate - self._beacon_samples
        levels = [(until - first, own) for until, own in self._branch_levels]
        return StoredStep(step, self._store, stop - first, is_whole, about, steady_from, levels)

    def _adjust(self, change: Callable[..., object], *arguments: Any) -> None:
        """Calls a function that may change the gain or the frequency, and notes when it did."""
        before = dict(self.radio.chosen)
        change(*arguments)
        if self.radio.chosen != before:
            self._changed_s = self.radio.usrp.get_time_now().get_real_secs()

    def _prepare_for(self, step: plan.Step, peak_db: float, beacon: dict[str, Any]) -> None:
        if step.offset_hz != self._offset_hz and not self._job.rx_radio.baseband:
            self._tune(step.offset_hz)
        elif self._control:
            noise_ratio = 2 * self._job.settings.sps / 10 ** (beacon["snr_db"] / 10)
            level_dbfs = beacon["level_dbfs"] - 10 * math.log10(1 + noise_ratio)
            # A beacon that has clipped seems weaker than it is, so it may only lower the gain.
            has_clipped = level_dbfs + beacon["peak_snr_db"] - beacon["snr_db"] > 0
            if not has_clipped or level_dbfs + peak_db > _PEAK_DBFS:
                self._adjust(self._control.aim, level_dbfs + peak_db, _PEAK_DBFS)

    def _tune(self, offset_hz: float) -> None:
        with contextlib.suppress(ValueError):  # anyone can name a frequency
            self._adjust(self.radio.set_freq, self._job.radio.freq + offset_hz)
            self._offset_hz = offset_hz

    def _look_on_next_frequency(self) -> None:
        searches, freqs = max(int(self.silence_s() / _DWELL_S), 0), self._job.freq or []
        if searches > self._searches and len(freqs) > 1 and not self._job.rx_radio.baseband:
            offsets_hz = [freq - freqs[0] for freq in freqs]
            place = offsets_hz.index(self._offset_hz) if self._offset_hz in offsets_hz else -1
            self._tune(offsets_hz[(place + 1) % len(freqs)])
        self._searches = searches
