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
import math
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from .. import __version__, _native
from .._errors import RadioError
from .._files import check_output
from .._interrupts import uninterrupted
from .._measure.ota import analysis, plan, plot, sweep
from .._measure.results import Row, as_csv, as_json, as_table, save_text, shown_ber
from .._settings import combiners_of
from ..modem import Transmitter
from ..radio import _pyuhd
from ..radio._setup import default_padding, describe
from ..recordings._base import Description, SampleType
from ..recordings._create import check_recording, create_recording
from . import options

_DEFAULT_STEPS_DB = range(-20, 1, 2)
_MAX_STEPS = 65535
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
    add("--fec", choices=_native.FECS, default="none", help="(none)")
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
    parser.set_defaults(baseband=False)


class _Sending:
    def __init__(self, arguments: argparse.Namespace, usrp: Any) -> None:
        own = {
            "gain": None,
            "antenna": arguments.tx_antenna,
            "lo_offset": arguments.lo_offset and -arguments.lo_offset,
        }
        self._port = _pyuhd.port(usrp, "tx", arguments.channel)
        self.chosen = self._port.configure(dataclasses.replace(options.radio(arguments), **own))
        lowest = self._port.usrp.get_gain_range().start()
        asked = arguments.tx_gain or [
            max(lowest, self.chosen["gain"] + step) for step in _DEFAULT_STEPS_DB
        ]
        gains = dict.fromkeys(self._port.set_gain(gain) for gain in asked)
        if len(gains) == 1 and not arguments.tx_gain:
            options.say(f"this radio has no gain below our default of {lowest:g} dB to sweep.")
            options.say("Check the attenuation, then name higher ones with --tx-gain")
        modes = list(itertools.product(arguments.scheme, arguments.mod, gains))
        if len(modes) > _MAX_STEPS:
            raise ValueError(f"a sweep has at most {_MAX_STEPS} steps, not {len(modes)}")
        self._steps = [
            plan.Step(
                n,
                len(modes),
                gain,
                scheme,
                mod,
                arguments.fec,
                arguments.packet_size,
                arguments.packets,
            )
            for n, (scheme, mod, gain) in enumerate(modes)
        ]
        padding = (
            default_padding(self.chosen["rate"]) if arguments.padding is None else arguments.padding
        )
        self._modem = options.settings(arguments).replace(padding=padding)
        for scheme, modulation in itertools.product(arguments.scheme, arguments.mod):
            trial = self._modem.replace(scheme=scheme, modulation=modulation)
            Transmitter(**trial.sending()).burst(bytes(arguments.packet_size))
        self.sender = _pyuhd.Sender(usrp, arguments.channel)
        self.stop = threading.Event()
        options.say(f"sending on {describe(self.chosen | {'gain': max(gains)})} at most")

    def run(self) -> None:
        with options.progress("sweeping", len(self._steps), "step") as bar:
            for _ in sweep.transmit(self._port, self.sender, self._steps, self._modem, self.stop):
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


def _advice(segmenter: analysis.Segmenter, points: list[Row]) -> Iterator[str]:
    if any(point["saturated"] for point in points) or (
        not points and segmenter.peak > analysis.FULL_SCALE
    ):
        yield "warning: the receiver is saturated. Lower --gain or --tx-gain"
    if not segmenter.started:
        peak_dbfs = 20 * math.log10(max(segmenter.peak, 1e-6))
        yield f"nothing was heard (the peak was {peak_dbfs:.0f} dBFS). Try, in this order:"
        yield "  the cable from TX/RX to RX2, and its attenuator"
        yield "  the same --freq, --rate, --sps, --fft-len and --cp-len at both ends"
        yield "  a higher --tx-gain, 10 dB at a time, then a higher --gain"
        if refusal := segmenter.receiver.refusal():
            yield f"some packets were refused: {refusal}"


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
        about = Description(SampleType.named("cf32_le"), chosen["rate"], chosen["freq"], shape)
        with create_recording(arguments.capture, None, about, arguments.force) as writer:
            for chunk in analysis.read_samples(store, 0, samples):
                writer.write(chunk)
    names = ("tx_gain_db", "scheme", "modulation", "combiner", "snr_db", "evm_db")
    rows = [[*(p[name] for name in names), shown_ber(p), f"{p['packet_loss']:.0%}"] for p in points]
    print(text if arguments.json else as_table([*names, "ber", "lost"], rows))
    options.say(f"wrote {arguments.out}.json, .csv and .png")


def _receive(arguments: argparse.Namespace, usrp: Any, sending: _Sending | None) -> int:
    chosen = _pyuhd.port(usrp, "rx", arguments.channel).configure(options.radio(arguments))
    listener = _pyuhd.Listener(usrp, arguments.channel)
    settings = options.settings(arguments)
    segmenter = analysis.Segmenter(settings, chosen["rate"])
    segments: list[analysis.Segment] = []
    # Beside the results, since the usual temporary folder may be in memory.
    with tempfile.TemporaryFile(dir=Path(arguments.out).parent) as store:
        background = sending.in_background() if sending else contextlib.nullcontext()
        try:
            with contextlib.suppress(KeyboardInterrupt), listener as chunks, background:
                options.say(f"listening on {describe(chosen)}")
                sweep.capture(chunks, store, segmenter, arguments.timeout, segments.append)
        except RadioError as error:
            if not segments:
                raise
            options.say(f"{error}: keeping the steps that are finished")
        points: list[Row] = []
        measured = 0
        with contextlib.suppress(KeyboardInterrupt):
            for segment in segments:
                usable = combiners_of(segment.step.scheme)
                combiners = [name for name in arguments.combiner if name in usable] or usable[:1]
                points += [analysis.measure(store, segment, settings, name) for name in combiners]
                measured += 1
        complete = segmenter.started and measured == segmenter.steps
        facts: dict[str, Any] = {
            "release": __version__,
            "complete": complete,
            "modem": settings.keywords(*_SHAPE, "detector", *(_WAVEFORM if sending else ())),
            "tx_radio": sending and sending.chosen,
            "rx_radio": chosen,
            "underflows": sending and sending.sender.underflows,
            "overflows": listener.overflows,
            "points": points,
        }
        with uninterrupted():
            _save(arguments, store, facts, segmenter.samples)
    for line in _advice(segmenter, points):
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
            check_recording(arguments.capture, True, arguments.force)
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
