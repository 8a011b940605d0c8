# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving end of a sweep. It measures each step while it listens to the next."""

import contextlib
import dataclasses
import itertools
import math
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import numpy as np

from ... import __version__
from ..._common.files import check_output
from ..._common.interrupts import uninterrupted
from ..._common.results import Row
from ..._common.samples import Samples
from ..._common.settings import SHAPE, combiners_of
from ..._common.units import decibels
from ..._diagnosis import Radio, Symptoms, explain
from ..._survey.monitor import Monitor
from ..._survey.tuned import Tuning
from ...radio import _pyuhd
from ...radio._port import Port
from ...radio._setup import describe
from ...recordings._base import Description, SampleType
from ...recordings._create import check_recording, create_recording
from ..console import say
from . import analysis, table
from .follower import Follower
from .job import Job
from .sweep import Sending

_MAX_DIAGNOSED_SAMPLES = 1 << 21
# A step's samples stay in memory up to this size, unless so many steps wait to be measured.
_MEMORY_BYTES, _MEMORY_STEPS = 64 << 20, 3
_BRANCHES = ("first_level_dbfs", "second_level_dbfs")
_WAVEFORM = ("bias", "pulse", "amplitude", "fec", "headroom", "predistort")


class _Rows:
    """Measures steps on a thread of its own. Each step's rows are saved before they are shown."""

    def __init__(self, job: Job, facts: dict[str, Any], on_row: Callable[[Row], object]) -> None:
        self._job, self._facts, self._on_row = job, facts, on_row
        self._pool = ThreadPoolExecutor(1)
        self.pending: deque[Future[None]] = deque()
        self.whole_steps = 0
        # For each mode that has failed at every gain so far: the highest, its exponent and its
        # samples.
        self.failing: dict[str, tuple[float, float | None, Samples]] = {}
        self.working: set[str] = set()

    def add(self, stored: analysis.StoredStep) -> None:
        self.pending.append(self._pool.submit(self._measure, stored))

    def collect(self, waits: bool = False) -> None:
        while self.pending and (waits or self.pending[0].done()):
            self.pending.popleft().result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _measure(self, stored: analysis.StoredStep) -> None:
        job, store, segment = self._job, stored.store, stored.segment
        usable = combiners_of(segment.step.scheme)
        combiners = [c for c in job.combiner if c in usable or (callable(c) and "clip" in usable)]
        with store:
            rows = [
                analysis.measure(stored, job.rx_settings.replace(detector=detector), combiner)
                for detector, combiner in itertools.product(job.detector, combiners or usable[:1])
            ]
            if segment.is_whole:
                self._note_failure(store, segment, min(row["packet_loss"] for row in rows))
        rows = [row for row in rows if row["packets_sent"]]
        self._facts["points"] += rows
        self.whole_steps += segment.is_whole
        table.save(job.out, self._facts)
        for row in rows:
            self._on_row(row)

    def _note_failure(self, store: IO[bytes], segment: analysis.Segment, loss: float) -> None:
        # A mode works if it does with any exponent.
        step = segment.step._replace(predistort=None)
        mode, gain_db = str((step.sending, step.offset_hz)), step.gain_db
        if loss <= 0.1:
            self.working.add(mode)
            self.failing.pop(mode, None)
        elif mode not in self.working and gain_db > self.failing.get(mode, (-math.inf,))[0]:
            stop = min(segment.stop, segment.start + _MAX_DIAGNOSED_SAMPLES)
            chunks = analysis.read_samples(store, segment.start, stop)
            samples = np.concatenate([np.zeros(0, np.complex64), *chunks])
            self.failing[mode] = gain_db, segment.step.predistort, samples


class _Receiving:
    def __init__(self, job: Job, usrp: Any, port: Port, sending: Sending | None) -> None:
        self._job, self._sending = job, sending
        self._follower = Follower(job, port, self._present_sample)
        self.chosen = self._follower.chosen
        rate, sps = self.chosen["rate"], job.settings.sps
        self._listener = _pyuhd.Listener(usrp, job.channel, rate, sps if job.diversity else None)
        self._segmenter = analysis.Segmenter(job.rx_settings, rate, self._follower.hear)
        self._monitor = Monitor()
        self._branch_levels: list[float] = []
        # The samples of the step that is arriving, from this one on.
        self._store, self._stored_from = self._new_store(0), 0

    def _present_sample(self) -> int:
        return self._segmenter.samples + round(self._listener.lag_s() * float(self.chosen["rate"]))

    def _new_store(self, waiting_steps: int) -> IO[bytes]:
        # Beside the results, since the usual temporary folder may be in memory.
        size = _MEMORY_BYTES if waiting_steps < _MEMORY_STEPS else 1
        return tempfile.SpooledTemporaryFile(size, dir=str(Path(self._job.out).parent))

    def _hand_over(self, segment: analysis.Segment, rows: _Rows) -> None:
        first, store = self._stored_from, self._store
        own = dataclasses.replace(
            segment, start=max(segment.start - first, 0), stop=segment.stop - first
        )
        length_s = (self._segmenter.samples - segment.start) / self.chosen["rate"]
        about = {
            "time": round(time.time() - length_s, 3),
            "freq": self._follower.sent_freq(segment.step),
            "rx_gain_db": self.chosen["gain"],
            "label": self._job.label,
        }
        about |= dict(zip(_BRANCHES, self._branch_levels, strict=False))
        self._branch_levels = []
        self._store, self._stored_from = self._new_store(len(rows.pending)), segment.stop
        for chunk in analysis.read_samples(store, own.stop, self._segmenter.samples - first):
            self._store.write(chunk.data)
        rows.add(analysis.StoredStep(store, own, about, self._follower.steady_from - first))

    def _take(self, chunk: Samples, rows: _Rows) -> None:
        segmenter = self._segmenter
        self._monitor.push(chunk.copy())
        if not segmenter.started:  # nothing before the first beacon is measured
            self._store.truncate(self._store.seek(0))
            self._stored_from = segmenter.samples
        self._store.write(chunk.data)
        bursts = segmenter.test_bursts
        for segment in segmenter.push(chunk):
            self._hand_over(segment, rows)
        powers = self._listener.take_loudest()
        if segmenter.test_bursts > bursts > 0 and not self._branch_levels:
            self._branch_levels = [round(decibels(power), 1) for power in powers]
        self._follower.watch(chunk, segmenter.silence_s())

    @contextlib.contextmanager
    def _capture(self) -> Iterator[Callable[[Samples], object]]:
        job, chosen = self._job, self.chosen
        if not job.capture:
            yield len
            return
        kind = SampleType.of_part("f32", not job.rx_radio.baseband)
        about = Description(kind, chosen["rate"], chosen["freq"], job.settings.keywords(*SHAPE))
        with create_recording(job.capture, None, about, job.force) as writer:
            yield lambda chunk: writer.write(chunk.real if job.rx_radio.baseband else chunk)

    def _listen(self, rows: _Rows, keep: Callable[[Samples], object]) -> None:
        with self._listener as chunks:
            self._follower.settle(chunks.__next__)
            say(f"listening on {describe(self.chosen)}")
            with self._sending.in_background() if self._sending else contextlib.nullcontext():
                for chunk in chunks:
                    with uninterrupted():
                        keep(chunk)
                        self._take(chunk, rows)
                        rows.collect()
                    if self._segmenter.finished or self._segmenter.silence_s() > self._job.timeout:
                        return

    def _diagnosis(self, rows: _Rows) -> list[dict[str, str]]:
        """Of the first mode that failed at every gain, or else of the strongest signal."""
        top_db = self._sending.top_gain_db if self._sending else None
        # A weaker step's samples also hold lost beacons, which were sent at the highest gain.
        failing = [
            mode for mode in rows.failing.values() if top_db is None or mode[0] > top_db - 0.01
        ]
        if not failing and rows.working:
            return []
        gain_db, predistort, samples = (
            failing[0] if failing else (top_db, None, self._monitor.samples())
        )
        settings, chosen = self._job.rx_settings.replace(scheme="auto"), self.chosen
        if self._job.radio.baseband:
            gain_db = None
        radio = Radio(
            chosen["freq"],
            chosen["gain"],
            self._follower.gain_range,
            gain_db,
            predistort,
            chosen["antenna"],
        )
        return explain(Symptoms(samples, settings, Tuning(chosen["rate"])), radio)

    def run(self, earlier: list[Row], on_row: Callable[[Row], object]) -> dict[str, Any]:
        job, sending, segmenter = self._job, self._sending, self._segmenter
        facts: dict[str, Any] = {
            "release": __version__,
            "complete": False,
            "modem": job.settings.keywords(*SHAPE, "detector")
            | (sending.modem.keywords(*_WAVEFORM) if sending else {}),
            "tx_radio": sending and sending.chosen,
            "rx_radio": self.chosen,
            "underflows": None,
            "overflows": None,
            "diagnosis": [],
            "points": earlier,
        }
        with (
            contextlib.closing(_Rows(job, facts, on_row)) as rows,
            contextlib.suppress(KeyboardInterrupt),
        ):
            with self._capture() as keep, contextlib.suppress(KeyboardInterrupt):
                try:
                    self._listen(rows, keep)
                except RuntimeError as error:
                    if not segmenter.started:
                        raise
                    # The last beacons may find no room once nobody listens.
                    if not segmenter.finished:
                        say(f"{error}: keeping what was heard")
            if cut := segmenter.unfinished():
                self._hand_over(cut, rows)
            rows.collect(waits=True)
            facts["diagnosis"] = self._diagnosis(rows)
        facts["complete"] = segmenter.started and rows.whole_steps == segmenter.steps
        facts["underflows"] = sending and sending.sender.underflows
        facts["overflows"] = self._listener.overflows
        with uninterrupted():
            table.save(job.out, facts)
            table.draw(facts, Path(f"{job.out}.png"))
        if not segmenter.started:
            say("nothing was heard of the sweep")
        elif not facts["complete"]:
            say(
                f"only {rows.whole_steps} of {segmenter.steps} steps were measured in full: "
                "beacons were missed, or it was stopped"
            )
        return facts


def run(job: Job, on_row: Callable[[Row], object]) -> dict[str, Any]:
    """Returns the results. With a `tx_device`, it sends the sweep as well."""
    saved = Path(f"{job.out}.json")
    appends = job.append and saved.exists()
    earlier = table.load(saved)["points"] if appends else []
    for ending in ("json", "csv", "png"):
        check_output(Path(f"{job.out}.{ending}"), job.force or appends)
    if job.capture:
        check_recording(job.capture, not job.rx_radio.baseband, job.force)
    devices = dict.fromkeys((job.rx_device, job.tx_device))
    radios = {device: _pyuhd.open_radio(device) for device in devices if device is not None}
    usrp = radios[str(job.rx_device)]
    # This refuses diversity before anything is sent.
    port = _pyuhd.port(usrp, "rx", job.channel, diversity=job.diversity)
    sending = None if job.tx_device is None else Sending(job, radios[job.tx_device])
    return _Receiving(job, usrp, port, sending).run(earlier, on_row)
