# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a sweep at one end or at both, and saves its results."""

import contextlib
import dataclasses
import itertools
import json
import math
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import numpy as np

from ... import __version__, _plots
from ..._combiners import Combiner
from ..._console import progress, say
from ..._diagnosis import Finding, Radio, diagnose
from ..._diagnosis.symptoms import Symptoms
from ..._files import check_output
from ..._interrupts import uninterrupted
from ..._results import FORMAT_VERSION, Row, as_csv, as_json, save_text
from ..._samples import Samples
from ..._search.monitor import Monitor
from ..._search.tuned import Tuning
from ..._settings import SHAPE, Settings, combiners_of
from ...modem import Transmitter
from ...radio import _pyuhd
from ...radio._levels import GainControl
from ...radio._setup import Settings as RadioSettings
from ...radio._setup import default_padding, describe
from ...recordings._base import Description, SampleType
from ...recordings._create import check_recording, create_recording
from . import analysis, plan, plot, sweep

_DEFAULT_STEPS_DB = range(-20, 1, 2)
_MAX_STEPS = 65535
# By default the sweep starts with a mode that works at a low SNR.
_FIRST_MODE = ("qpsk", "1/2")
_MAX_DIAGNOSED_SAMPLES = 1 << 21
_LATER_KEYS = (
    "time",
    "level_dbfs",
    "peak_snr_db",
    "freq",
    "rx_gain_db",
    "mode",
    "detector",
    "label",
)
_WAVEFORM = ("bias", "pulse", "amplitude", "fec", "headroom")


@dataclasses.dataclass(frozen=True)
class Job:
    """What the options of `ota` ask for, under their names."""

    radio: RadioSettings
    settings: Settings
    tx_device: str | None
    rx_device: str | None
    channel: int
    tx_antenna: str
    tx_gain: list[float] | None
    scheme: list[str]
    mod: list[str] | None
    fec: list[str] | None
    detector: list[str]
    label: str
    append: bool
    combiner: list[str | Combiner]
    packets: int
    packet_size: int
    padding: int | None
    timeout: float
    out: str
    capture: str | None
    force: bool


class _Sending:
    def __init__(self, job: Job, usrp: Any) -> None:
        own: dict[str, Any] = {
            "gain": None,
            "antenna": job.tx_antenna,
            "lo_offset": job.radio.lo_offset and -job.radio.lo_offset,
        }
        self._port = _pyuhd.port(usrp, "tx", job.channel)
        self.chosen = self._port.configure(dataclasses.replace(job.radio, **own))
        gains = self._gains(job)
        fecs = job.fec or ["none"]
        modes = list(itertools.product(job.mod or [Settings.modulation], fecs))
        if not job.mod and not job.fec:
            modes.insert(0, _FIRST_MODE)
        steps = list(itertools.product(job.scheme, modes, gains))
        if len(steps) > _MAX_STEPS:
            raise ValueError(f"a sweep has at most {_MAX_STEPS} steps, not {len(steps)}")
        self._steps = [
            plan.Step(
                number, len(steps), gain, scheme, modulation, fec, job.packet_size, job.packets
            )
            for number, (scheme, (modulation, fec), gain) in enumerate(steps)
        ]
        self.top_gain_db = max(gains)
        padding = default_padding(self.chosen["rate"]) if job.padding is None else job.padding
        self.modem = job.settings.replace(padding=padding, fec=fecs[0])
        for step in self._steps[:: len(gains)]:
            Transmitter(**self.modem.replace(**step.mode).sending()).burst(bytes(step.size))
        self.sender = _pyuhd.Sender(usrp, job.channel, self.chosen["rate"])
        self.stop = threading.Event()
        say(f"sending on {describe(self.chosen | {'gain': max(gains)})} at most")

    def _gains(self, job: Job) -> list[float]:
        if job.radio.baseband:
            if max(job.tx_gain or [0]) > 0:
                raise ValueError(
                    "with --baseband, --tx-gain lowers the amplitude, so it is at most 0"
                )
            return list(dict.fromkeys(job.tx_gain or map(float, _DEFAULT_STEPS_DB)))
        lowest = self._port.gain_range().low
        asked = job.tx_gain or [
            max(lowest, self.chosen["gain"] + step) for step in _DEFAULT_STEPS_DB
        ]
        gains = list(dict.fromkeys(self._port.set_gain(gain) for gain in asked))
        if len(gains) == 1 and not job.tx_gain:
            say(f"this radio has no gain below our default of {lowest:g} dB to sweep.")
            say("Check the attenuation, then name higher ones with --tx-gain")
        return gains

    def run(self) -> None:
        with progress("sweeping", len(self._steps), "step") as bar:
            for _ in sweep.transmit(self._port, self.sender, self._steps, self.modem, self.stop):
                bar.update()

    @contextlib.contextmanager
    def in_background(self) -> Iterator[None]:
        with ThreadPoolExecutor(1) as pool:
            task = pool.submit(self.run)
            try:
                yield
            finally:
                self.stop.set()
            task.result()


def _worst_samples(
    store: IO[bytes], segments: list[analysis.Segment], points: list[Row]
) -> tuple[Samples, float] | None:
    """The samples and the gain of the highest step of the first mode that fails at every gain."""
    for mode, group in itertools.groupby(segments, lambda segment: segment.step.mode):
        if all(point["packet_loss"] > 0.1 for point in points if mode.items() <= point.items()):
            top = max(group, key=lambda segment: segment.step.gain_db)
            stop = min(top.stop, top.start + _MAX_DIAGNOSED_SAMPLES)
            return np.concatenate(
                [np.zeros(0, np.complex64), *analysis.read_samples(store, top.start, stop)]
            ), top.step.gain_db
    return None


def _diagnosis(samples: Samples, settings: Settings, radio: Radio, rate: float) -> list[Finding]:
    samples = np.ascontiguousarray(samples.real) if settings.baseband else samples
    return diagnose(Symptoms(samples, settings.replace(scheme="auto"), Tuning(rate)), radio)


def _save(job: Job, store: IO[bytes], facts: dict[str, Any], samples: int) -> None:
    points, chosen = facts["points"], facts["rx_radio"]
    text = as_json("ota", facts)
    save_text(Path(f"{job.out}.json"), text)
    save_text(Path(f"{job.out}.csv"), as_csv(points))
    _plots.save(plot.figure(points, describe(chosen)), Path(f"{job.out}.png"))
    if job.capture:
        shape = job.settings.keywords(*SHAPE)
        about = Description(
            SampleType.of_part("f32", not job.radio.baseband), chosen["rate"], chosen["freq"], shape
        )
        with create_recording(job.capture, None, about, job.force) as writer:
            for chunk in analysis.read_samples(store, 0, samples):
                writer.write(chunk.real if job.radio.baseband else chunk)


def _receive(job: Job, usrp: Any, sending: _Sending | None, earlier: list[Row]) -> dict[str, Any]:
    port = _pyuhd.port(usrp, "rx", job.channel)
    chosen = port.configure(job.radio)
    gain_range = port.gain_range()
    is_automatic = job.radio.gain is None
    control = (
        GainControl(port.set_gain, gain_range, chosen["gain"], chosen["rate"])
        if is_automatic
        else None
    )
    monitor, started = Monitor(), time.time()
    # From which sample to which each receive gain was in force.
    held: list[tuple[float, float, float]] = []

    def watched(chunks: Iterator[Samples]) -> Iterator[Samples]:
        for chunk in chunks:
            if control:
                control.push(chunk.copy(), is_decoding=control.is_settled)
                if chosen["gain"] != control.gain_db:
                    say(f"the receive gain is now {control.gain_db:g} dB, to suit the peaks")
                    start, _, gain = held.pop()
                    held.extend(
                        [
                            (start, segmenter.samples, gain),
                            (segmenter.samples, math.inf, control.gain_db),
                        ]
                    )
                chosen["gain"] = control.gain_db
            monitor.push(chunk.copy())
            yield chunk

    listener = _pyuhd.Listener(usrp, job.channel, chosen["rate"])
    settings = job.settings
    segmenter = analysis.Segmenter(settings, chosen["rate"])
    segments: list[analysis.Segment] = []
    # Beside the results, since the usual temporary folder may be in memory.
    with tempfile.TemporaryFile(dir=Path(job.out).parent) as store:
        background = sending.in_background() if sending else contextlib.nullcontext()
        try:
            with contextlib.suppress(KeyboardInterrupt), listener as chunks:
                while control and not control.is_settled:
                    control.push(next(chunks).copy())
                    chosen["gain"] = control.gain_db
                say(f"listening on {describe(chosen)}")
                started = time.time()
                held.append((0, math.inf, chosen["gain"]))
                with background:
                    sweep.capture(watched(chunks), store, segmenter, job.timeout, segments.append)
        except RuntimeError as error:
            if not segments:
                raise
            say(f"{error}: keeping the steps that are finished")
        points: list[Row] = []
        findings: list[Finding] = []
        measured = 0
        with contextlib.suppress(KeyboardInterrupt):
            for segment in segments:
                usable = combiners_of(segment.step.scheme)
                combiners = [
                    c for c in job.combiner if c in usable or (callable(c) and "clip" in usable)
                ] or list(usable[:1])
                gains = {
                    gain
                    for start, stop, gain in held
                    if start < segment.stop and stop > segment.start
                }
                about = {
                    "time": round(started + segment.start / chosen["rate"], 3),
                    "freq": chosen["freq"],
                    "rx_gain_db": gains.pop() if len(gains) == 1 else None,
                    "label": job.label,
                }
                for detector, combiner in itertools.product(job.detector, combiners):
                    own = settings.replace(detector=detector)
                    points.append(analysis.measure(store, segment, own, combiner) | about)
                measured += 1
            worst = (
                _worst_samples(store, segments, points)
                if segments
                else (monitor.samples(), sending.top_gain_db if sending else None)
            )
            if worst:
                radio = Radio(
                    chosen["freq"],
                    chosen["gain"],
                    gain_range,
                    None if settings.baseband else worst[1],
                )
                findings = _diagnosis(worst[0], settings, radio, chosen["rate"])
        complete = segmenter.started and measured == segmenter.steps
        facts: dict[str, Any] = {
            "release": __version__,
            "complete": complete,
            "modem": settings.keywords(*SHAPE, "detector")
            | (sending.modem.keywords(*_WAVEFORM) if sending else {}),
            "tx_radio": sending and sending.chosen,
            "rx_radio": chosen,
            "underflows": sending and sending.sender.underflows,
            "overflows": listener.overflows,
            "diagnosis": [dataclasses.asdict(finding) for finding in findings],
            "points": earlier + points,
        }
        with uninterrupted():
            _save(job, store, facts, segmenter.samples)
    if not segmenter.started:
        say("nothing was heard of the sweep")
    elif not complete:
        say(
            f"only {measured} of {segmenter.steps} steps were measured: "
            "beacons were missed, or it was stopped"
        )
    return facts


def _earlier_points(job: Job) -> list[Row]:
    """Those that --append keeps. A result of an earlier release lacks some of the keys."""
    if not (job.append and (path := Path(f"{job.out}.json")).exists()):
        return []
    try:
        saved = json.loads(path.read_bytes())
        if (saved["format"], saved["format_version"]) != ("gr-unipolar-ota", FORMAT_VERSION):
            raise ValueError("it is of another kind or version")
        points = [dict.fromkeys(_LATER_KEYS) | point for point in saved["points"]]
        as_json("ota", {"points": points})
        plot.figure(points, "")
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise ValueError(f"cannot append to {path}, which is no result of ota: {error}") from None
    return points


def run(job: Job) -> dict[str, Any] | None:
    """The results, or None at an end that only sends."""
    earlier = _earlier_points(job)
    if job.rx_device is not None:
        for ending in ("json", "csv", "png"):
            check_output(
                Path(f"{job.out}.{ending}"),
                job.force or (job.append and Path(f"{job.out}.json").exists()),
            )
        if job.capture:
            check_recording(job.capture, not job.radio.baseband, job.force)
    radios = {
        d: _pyuhd.open_radio(d)
        for d in dict.fromkeys((job.rx_device, job.tx_device))
        if d is not None
    }
    sending = None if job.tx_device is None else _Sending(job, radios[job.tx_device])
    if job.rx_device is not None:
        return _receive(job, radios[job.rx_device], sending, earlier)
    assert sending
    sending.run()
    say(f"sent the sweep, with {sending.sender.underflows} underflows")
    return None
