# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving end of a sweep. It measures each step while the radio listens to the next."""

import contextlib
import itertools
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ... import __version__
from ..._common.errors import InputError
from ..._common.interrupts import uninterrupted
from ..._common.results import Row
from ..._common.samples import Samples
from ..._common.settings import SHAPE, combiners_of
from ..._diagnosis import Radio, explain
from ..._diagnosis.symptoms import Symptoms
from ..._survey.tuned import Tuning
from ...radio._setup import describe
from ...recordings._create import check_recording
from ..console import say
from ..pipelines.from_radio import capturing
from ..pipelines.running import running
from . import Job, analysis, plan, results
from .listener import Listener
from .sweep import Sending

_DIAGNOSED_SAMPLES = 1 << 21
# A waveform works if it loses no more than this at some gain.
_WORKING_LOSS = 0.1
_WAVEFORM = ("bias", "pulse", "amplitude", "fec", "headroom", "predistort")
_POLL_S = 0.02


def _waveform(step: plan.Step) -> str:
    """Leaves out the predistortion, since a waveform works if it works with any exponent."""
    return str((step._replace(predistort=None).sending, step.offset_hz))


class Campaign:
    """Measures a sweep. If the job has a `tx_device`, the campaign sends the sweep as well."""

    def __init__(self, job: Job, on_row: Callable[[Row], object]) -> None:
        self._job, self._on_row = job, on_row
        self._files = results.ResultFiles(job.out, job.append, job.force)
        if job.capture:
            check_recording(job.capture, not job.rx_radio.baseband, job.force)
        self._flowgraph = gr.top_block()
        self._listener = Listener(job, self._flowgraph)
        self._gain_range = self._listener.radio.gain_range()
        self._sending = sending = None if job.tx_device is None else Sending(job, self._flowgraph)
        self._facts: dict[str, Any] = {
            "release": __version__,
            "complete": False,
            "modem": job.settings.keywords(*SHAPE, "detector")
            | (sending.modem.keywords(*_WAVEFORM) if sending else {}),
            "tx_radio": sending and sending.chosen,
            "rx_radio": self._listener.radio.chosen,
            "underflows": None,
            "overflows": None,
            "diagnosis": [],
        }
        self._whole_steps, self._lacks_scheme, self._fades_slowly = 0, False, False
        self._working: set[str] = set()
        # The strongest step so far, and its samples, of the first waveform to fail at every gain.
        self._failure: tuple[plan.Step, Samples] | None = None

    def _measure_next_step(self) -> None:
        """A step's rows are saved before they are shown."""
        job, stored = self._job, self._listener.steps[0]
        if isinstance(scheme := stored.step.scheme, int):
            self._lacks_scheme = True
            self._listener.steps.popleft().store.close()
            return
        usable, settings = combiners_of(scheme), job.rx_settings
        combiners = [c for c in job.combiner if c in usable or (callable(c) and "clip" in usable)]
        underflows = self._sending and self._sending.underflows.get(stored.step.number, 0)
        rows: list[Row] = [
            analysis.measure(stored, settings.replace(detector=detector, combiner=combiner))
            | {"underflows": underflows}
            for detector, combiner in itertools.product(job.detector, combiners or usable[:1])
        ]
        best = min(rows, key=lambda row: row["packet_loss"])
        if best["packets_heard"] > 1:
            self._fades_slowly = analysis.lacks_interval(best)
        elif self._fades_slowly:  # the whole step may have lain in one fade
            rows = [row | analysis.UNBOUNDED for row in rows]
        if stored.is_whole and not results.is_spoilt(best):
            self._note_outcome(stored, best["packet_loss"])
        rows = [row for row in rows if row["packets_sent"]]
        with uninterrupted():  # until here, an interrupt leaves the step to be measured again
            self._files.add(self._facts, rows)
            self._listener.steps.popleft().store.close()
            self._whole_steps += stored.is_whole
            for row in rows:
                self._on_row(row)

    def _note_outcome(self, stored: analysis.StoredStep, loss: float) -> None:
        """Only the first waveform that fails is diagnosed, so only its samples are kept."""
        step, waveform, held = stored.step, _waveform(stored.step), self._failure
        is_held = held is not None and _waveform(held[0]) == waveform
        is_strongest = not held or (is_held and step.gain_db > held[0].gain_db)
        if loss <= _WORKING_LOSS:
            self._working.add(waveform)
            self._failure = None if is_held else held
        elif is_strongest and waveform not in self._working:
            chunks = analysis.read_samples(stored.store, 0, min(stored.samples, _DIAGNOSED_SAMPLES))
            self._failure = step, np.concatenate([np.zeros(0, np.complex64), *chunks])

    def _listen(self) -> None:
        """Returns at the sweep's end, or after the timeout."""
        listener, sending = self._listener, self._sending
        radios = [listener.radio, *([sending.radio] if sending else [])]
        sweep: Future[None] = Future()

        def measure_until(condition: Callable[[], bool]) -> None:
            while not condition() and listener.silence_s() < self._job.timeout:
                if listener.steps:
                    self._measure_next_step()
                else:
                    time.sleep(_POLL_S)
                for radio in radios:
                    radio._require_radio()
                if failure := listener.tap.take_failure() or (sweep.done() and sweep.exception()):
                    raise failure

        with running(self._flowgraph, *radios), contextlib.ExitStack() as stack:
            measure_until(lambda: listener.is_ready)
            say(f"listening on {describe(listener.radio.chosen)}")
            if sending:
                sweep = stack.enter_context(ThreadPoolExecutor(1)).submit(sending.run)
                stack.callback(sending.stop.set)
            measure_until(lambda: listener.has_finished)

    def _diagnosis(self) -> list[dict[str, str]]:
        """Diagnoses the first waveform that failed at every gain, or else the strongest signal."""
        job, failure = self._job, self._failure
        gain_db, predistort = self._sending.top_gain_db if self._sending else None, None
        settings = job.rx_settings.replace(scheme="auto")
        # A weaker step's samples also hold lost beacons, which were sent at the highest gain.
        if failure and (gain_db is None or failure[0].gain_db > gain_db - 0.01):
            step, samples = failure
            gain_db, predistort = step.gain_db, step.predistort
            if step.modulation == "own":
                settings = settings.replace(scheme=step.scheme)
        elif self._working or self._lacks_scheme:
            return []
        else:
            samples = self._listener.monitor.samples()
        chosen, tx_gain_db = self._facts["rx_radio"], None if job.radio.baseband else gain_db
        gains = chosen["gain"], self._gain_range, tx_gain_db
        radio = Radio(chosen["freq"], *gains, predistort, antenna=chosen["antenna"])
        return explain(Symptoms(samples, settings, Tuning(chosen["rate"])), radio)

    def run(self) -> dict[str, Any]:
        """Returns all that the JSON file holds."""
        job, listener = self._job, self._listener
        self._files.begin(self._facts)
        capture = capturing(job.capture, listener.radio.chosen, job.rx_settings, job.force)
        try:
            with capture as listener.capture, contextlib.closing(listener):
                try:
                    with contextlib.suppress(KeyboardInterrupt):
                        self._listen()
                except RuntimeError as error:
                    if not listener.step:
                        raise
                    say(f"{error}: keeping what was heard")
        except KeyboardInterrupt:  # an interrupt while the capture is written gives it up
            pass
        except (OSError, InputError):  # a capture that cannot be written costs no result
            self._finish()
            raise
        return self._finish()

    def _finish(self) -> dict[str, Any]:
        listener, facts = self._listener, self._facts
        with contextlib.suppress(KeyboardInterrupt):
            while listener.steps:  # a second interrupt gives up the steps that still wait
                self._measure_next_step()
            facts["diagnosis"] = self._diagnosis()
        steps = listener.step and listener.step.steps
        facts["complete"] = self._whole_steps == steps
        facts["underflows"] = self._sending and self._sending.radio.underflows()
        facts["overflows"] = listener.radio.modem.overflows()
        with uninterrupted():
            saved = self._files.finish(facts)
            results.draw(saved, Path(f"{self._job.out}.png"))
        if not listener.step:
            say("nothing was heard of the sweep")
        elif self._lacks_scheme:
            say("some steps were not measured, because the sender uses a scheme of its own.")
            say("Give this end --scheme FILE.py:NAME too, with the same NAME, bits and blocks")
        elif not facts["complete"]:
            say(f"only {self._whole_steps} of {steps} steps were measured in full.")
            say("Beacons were missed, or the sweep was stopped")
        return saved
