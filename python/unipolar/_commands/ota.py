# SPDX-License-Identifier: GPL-3.0-or-later
"""Sweep transmit gain, scheme and modulation, and measure every combiner on one capture.

Writes NAME.json, NAME.csv and NAME.png. On two hosts, start the receiver first: it learns
the sweep from the air. --gain, --antenna and --lo-offset are the receiver's.

examples:
  gr_unipolar ota --device type=b200 --freq 915M                 # one full-duplex radio
  gr_unipolar ota --tx-device serial=A --rx-device serial=B --freq 915M --mod qpsk 16qam
  gr_unipolar ota --rx-device type=b200 --freq 915M              # on one host
  gr_unipolar ota --tx-device type=b200 --freq 915M              # then on the other
"""

import argparse
import contextlib
import dataclasses
import itertools
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import __version__, _native
from .._diagnosis import Finding, Radio, diagnose
from .._diagnosis.symptoms import Symptoms
from .._errors import RadioError
from .._experiments.ota import analysis, plan, plot, sweep
from .._files import check_output
from .._interrupts import uninterrupted
from .._results import Row, as_csv, as_json, as_table, save_text, shown_ber
from .._samples import Samples
from .._search.capture import Tuning
from .._search.monitor import Monitor
from .._settings import Settings, combiners_of
from ..modem import Transmitter
from ..radio import _pyuhd
from ..radio._levels import GainControl
from ..radio._setup import default_padding, describe
from ..recordings._base import Description, SampleType
from ..recordings._create import check_recording, create_recording
from . import options
from .report import findings_lines

_DEFAULT_STEPS_DB = range(-20, 1, 2)
_MAX_STEPS = 65535
# By default the sweep starts with a mode that works at a low SNR. Its bursts are four times as
# long, so it sends a quarter as many.
_FIRST_MODE, _FIRST_MODE_SHARE = ("qpsk", "1/2"), 4
_MAX_DIAGNOSED_SAMPLES = 1 << 21
_SHAPE = ("fft_len", "cp_len", "sps")
_WAVEFORM = ("bias", "pulse", "amplitude", "fec", "headroom")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--device", metavar="ARGS", help="one full-duplex radio")
    add("--tx-device", metavar="ARGS")
    add("--rx-device", metavar="ARGS")
    add("--out", default="ota", metavar="NAME", help="of the results (ota)")
    add("--capture", metavar="RECORDING", help="keep the samples, as in capture.sigmf")
    add("--force", action="store_true", help="replace existing files")
    add("--json", action="store_true", help="print the JSON in place of the table")
    add(
        "--timeout",
        type=options.positive,
        default=30,
        metavar="SECONDS",
        help="of silence, then give up (30)",
    )
    group = parser.add_argument_group("sweep")
    add = group.add_argument
    add(
        "--tx-gain",
        type=options.finite,
        nargs="+",
        metavar="DB",
        help="(the 20 dB up to our default)",
    )
    add("--tx-antenna", default="")
    options.add_modes(group)
    parser.set_defaults(mod=None)
    add(
        "--fec",
        choices=_native.FECS,
        help="(none). With neither this nor --mod, QPSK 1/2 comes first",
    )
    add("--combiner", nargs="+", choices=_native.COMBINERS, default=_native.COMBINERS, help="(all)")
    add("--detector", choices=_native.DETECTORS, default="envelope", help="(envelope)")
    add("--packets", type=options.whole(1), default=100, metavar="N", help="at each step (100)")
    add(
        "--packet-size",
        type=options.whole(1, _native.MAX_PAYLOAD),
        default=500,
        metavar="BYTES",
        help="(500)",
    )
    options.add_waveform(group)
    options.add_shape(group)
    options.add_radio(parser)
    add(
        "--baseband",
        action="store_true",
        help="for LF boards, where --tx-gain scales the amplitude",
    )


class _Sending:
    def __init__(self, arguments: argparse.Namespace, usrp: Any) -> None:
        own = {
            "gain": None,
            "antenna": arguments.tx_antenna,
            "lo_offset": arguments.lo_offset and -arguments.lo_offset,
        }
        self._port = _pyuhd.port(usrp, "tx", arguments.channel)
        self.chosen = self._port.configure(dataclasses.replace(options.radio(arguments), **own))
        gains = self._gains(arguments)
        fec = arguments.fec or "none"
        modes = [
            (modulation, fec, arguments.packets)
            for modulation in arguments.mod or [Settings.modulation]
        ]
        if not arguments.mod and not arguments.fec:
            modes.insert(0, (*_FIRST_MODE, -(-arguments.packets // _FIRST_MODE_SHARE)))
        steps = list(itertools.product(arguments.scheme, modes, gains))
        if len(steps) > _MAX_STEPS:
            raise ValueError(f"a sweep has at most {_MAX_STEPS} steps, not {len(steps)}")
        self._steps = [
            plan.Step(
                number, len(steps), gain, scheme, modulation, fec, arguments.packet_size, packets
            )
            for number, (scheme, (modulation, fec, packets), gain) in enumerate(steps)
        ]
        self.top_gain_db = max(gains)
        padding = (
            default_padding(self.chosen["rate"]) if arguments.padding is None else arguments.padding
        )
        self.modem = options.settings(arguments).replace(padding=padding, fec=fec)
        for step in self._steps[:: len(gains)]:
            Transmitter(**self.modem.replace(**step.mode).sending()).burst(bytes(step.size))
        self.sender = _pyuhd.Sender(usrp, arguments.channel)
        self.stop = threading.Event()
        options.say(f"sending on {describe(self.chosen | {'gain': max(gains)})} at most")

    def _gains(self, arguments: argparse.Namespace) -> list[float]:
        if arguments.baseband:
            if max(arguments.tx_gain or [0]) > 0:
                raise ValueError(
                    "with --baseband, --tx-gain lowers the amplitude, so it is at most 0"
                )
            return list(dict.fromkeys(arguments.tx_gain or map(float, _DEFAULT_STEPS_DB)))
        lowest = self._port.gain_range().low
        asked = arguments.tx_gain or [
            max(lowest, self.chosen["gain"] + step) for step in _DEFAULT_STEPS_DB
        ]
        gains = list(dict.fromkeys(self._port.set_gain(gain) for gain in asked))
        if len(gains) == 1 and not arguments.tx_gain:
            options.say(f"this radio has no gain below our default of {lowest:g} dB to sweep.")
            options.say("Check the attenuation, then name higher ones with --tx-gain")
        return gains

    def run(self) -> None:
        with options.progress("sweeping", len(self._steps), "step") as bar:
            for _ in sweep.transmit(self._port, self.sender, self._steps, self.modem, self.stop):
                bar.update()

    @contextlib.contextmanager
    def in_background(self) -> Iterator[None]:
        with ThreadPoolExecutor(1) as pool:
            job = pool.submit(self.run)
            try:
                yield
            finally:
                self.stop.set()
            job.result()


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
    return diagnose(
        Symptoms(samples, settings.replace(scheme="auto"), Tuning(rate, None, 0.0, False)), radio
    )


def _save(
    arguments: argparse.Namespace, store: IO[bytes], facts: dict[str, Any], samples: int
) -> None:
    points, chosen = facts["points"], facts["rx_radio"]
    text = as_json("ota", facts)
    save_text(Path(f"{arguments.out}.json"), text)
    save_text(Path(f"{arguments.out}.csv"), as_csv(points))
    plot.draw(points, describe(chosen), Path(f"{arguments.out}.png"))
    if arguments.capture:
        shape = options.settings(arguments).keywords(*_SHAPE)
        about = Description(
            SampleType.of_part("f32", not arguments.baseband), chosen["rate"], chosen["freq"], shape
        )
        with create_recording(arguments.capture, None, about, arguments.force) as writer:
            for chunk in analysis.read_samples(store, 0, samples):
                writer.write(chunk.real if arguments.baseband else chunk)
    names = ("tx_gain_db", "scheme", "modulation", "fec", "combiner", "snr_db", "evm_db")
    rows = [[*(p[name] for name in names), shown_ber(p), f"{p['packet_loss']:.0%}"] for p in points]
    print(text if arguments.json else as_table([*names, "ber", "lost"], rows))
    options.say(f"wrote {arguments.out}.json, .csv and .png")


def _receive(arguments: argparse.Namespace, usrp: Any, sending: _Sending | None) -> int:
    port = _pyuhd.port(usrp, "rx", arguments.channel)
    chosen = port.configure(options.radio(arguments))
    is_automatic = arguments.gain is None
    control = (
        GainControl(port.set_gain, port.gain_range(), chosen["gain"], chosen["rate"])
        if is_automatic
        else None
    )
    monitor = Monitor()

    def watched(chunks: Iterator[Samples]) -> Iterator[Samples]:
        for chunk in chunks:
            if control:
                control.push(chunk.copy(), is_decoding=control.is_settled)
                chosen["gain"] = control.gain_db
            monitor.push(chunk.copy())
            yield chunk

    listener = _pyuhd.Listener(usrp, arguments.channel)
    settings = options.settings(arguments)
    segmenter = analysis.Segmenter(settings, chosen["rate"])
    segments: list[analysis.Segment] = []
    # Beside the results, since the usual temporary folder may be in memory.
    with tempfile.TemporaryFile(dir=Path(arguments.out).parent) as store:
        background = sending.in_background() if sending else contextlib.nullcontext()
        try:
            with contextlib.suppress(KeyboardInterrupt), listener as chunks:
                while control and not control.is_settled:
                    control.push(next(chunks).copy())
                    chosen["gain"] = control.gain_db
                options.say(f"listening on {describe(chosen)}")
                with background:
                    sweep.capture(
                        watched(chunks), store, segmenter, arguments.timeout, segments.append
                    )
        except RadioError as error:
            if not segments:
                raise
            options.say(f"{error}: keeping the steps that are finished")
        points: list[Row] = []
        findings: list[Finding] = []
        measured = 0
        with contextlib.suppress(KeyboardInterrupt):
            for segment in segments:
                usable = combiners_of(segment.step.scheme)
                combiners = [name for name in arguments.combiner if name in usable] or usable[:1]
                points += [analysis.measure(store, segment, settings, name) for name in combiners]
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
                    port.gain_range(),
                    None if settings.baseband else worst[1],
                )
                findings = _diagnosis(worst[0], settings, radio, chosen["rate"])
        complete = segmenter.started and measured == segmenter.steps
        facts: dict[str, Any] = {
            "release": __version__,
            "complete": complete,
            "modem": settings.keywords(*_SHAPE, "detector")
            | (sending.modem.keywords(*_WAVEFORM) if sending else {}),
            "tx_radio": sending and sending.chosen,
            "rx_radio": chosen,
            "underflows": sending and sending.sender.underflows,
            "overflows": listener.overflows,
            "diagnosis": [dataclasses.asdict(finding) for finding in findings],
            "points": points,
        }
        with uninterrupted():
            _save(arguments, store, facts, segmenter.samples)
    if not segmenter.started:
        options.say("nothing was heard of the sweep")
    if any(point["saturated"] for point in points):
        options.say("warning: the receiver was saturated at some steps. Lower --gain or --tx-gain")
    for line in findings_lines(facts["diagnosis"]):
        options.say(line)
    if faults := listener.overflows + (facts["underflows"] or 0):
        options.say(f"warning: {faults} overflows or underflows add to the loss. Lower --rate")
    if segmenter.started and not complete:
        options.say(
            f"only {measured} of {segmenter.steps} steps were measured: "
            "beacons were missed, or it was stopped"
        )
    return 0 if complete else 1


def run(arguments: argparse.Namespace) -> int:
    tx_device, rx_device = (
        arguments.device if own is None else own
        for own in (arguments.tx_device, arguments.rx_device)
    )
    if tx_device is None and rx_device is None:
        raise ValueError("give --device, or --tx-device, --rx-device or both")
    options.radio(arguments)
    if rx_device is not None:
        for ending in ("json", "csv", "png"):
            check_output(Path(f"{arguments.out}.{ending}"), arguments.force)
        if arguments.capture:
            check_recording(arguments.capture, not arguments.baseband, arguments.force)
    radios = {
        device: _pyuhd.open_radio(device) for device in (rx_device, tx_device) if device is not None
    }
    sending = None if tx_device is None else _Sending(arguments, radios[tx_device])
    if rx_device is not None:
        return _receive(arguments, radios[rx_device], sending)
    assert sending
    sending.run()
    options.say(f"sent the sweep, with {sending.sender.underflows} underflows")
    return 0
