# SPDX-License-Identifier: GPL-3.0-or-later
"""The sending end of a sweep."""

import contextlib
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _native
from ..._common.samples import Samples
from ..._common.settings import Settings
from ...modem import Transmitter
from ...radio import _pyuhd
from ...radio._port import Port
from ...radio._pyuhd import Sender
from ...radio._setup import default_padding, describe
from ..console import progress, say
from . import plan
from .job import Job

_DEFAULT_STEPS_DB = range(-20, 1, 2)
_MAX_STEPS = 65535
# By default the sweep starts with a mode that works at a low SNR.
_FIRST_MODE = ("qpsk", "1/2")
# A gain change goes by another path than the samples, and the front end must settle.
_SETTLE_S = 0.02
# Beacons come in rounds, each with this silence behind it. An overflow at the receiver must last
# twice as long to swallow them all.
_ROUNDS, _GAP_S = 3, 0.1
# A round has a beacon at each of these levels, so that one suits any receive gain.
_LEVELS_DB = (-40, -20, 0)


def _round(step: plan.Step, beacons: Transmitter, peak_db: float) -> Samples:
    """`peak_db` is the step's peak, over the full scale of the beacons."""
    power_db = 10 * math.log10(np.mean(np.abs(beacons.burst(plan.pack(step))) ** 2))
    bursts = [
        10 ** (level_db / 20)
        * beacons.burst(plan.pack(step._replace(peak_db=peak_db - power_db - level_db)))
        for level_db in _LEVELS_DB
    ]
    # A receiver of an earlier release follows any step that version 1 can describe.
    if step.mode is None and not step.offset_hz:
        bursts.append(beacons.burst(plan.pack(step)))
    return np.concatenate(bursts)


def transmit(
    port: Port,
    sender: Sender,
    steps: Sequence[plan.Step],
    settings: Settings,
    stop: threading.Event,
    tune: Callable[[float], object] = float,
) -> Iterable[plan.Step]:
    """Yields each step when it has been sent. `tune` takes a step's `offset_hz`."""

    def at_gain(gain_db: float, **changes: Any) -> Transmitter:
        sender.drain()
        if settings.baseband:  # an LF board has no gain
            changes["amplitude"] = settings.amplitude * 10 ** (gain_db / 20)
        else:
            port.set_gain(gain_db)
            time.sleep(_SETTLE_S)
        return Transmitter(**settings.replace(**changes).sending())

    def announce(step: plan.Step) -> None:
        beacons = at_gain(top_db, **plan.BEACON_MODE, bias=None, predistort=exponent)
        peak_db = 20 * math.log10(settings.amplitude) + step.gain_db
        for _ in range(_ROUNDS):
            sender.send(_round(step, beacons, peak_db - (0 if settings.baseband else top_db)))
            sender.send(np.zeros(round(_GAP_S * sender.rate), np.complex64))

    top_db, offset_hz = max(step.gain_db for step in steps), 0.0
    exponent = max(step.sending["predistort"] for step in steps)
    for step in (*steps, steps[-1]._replace(number=len(steps))):
        announce(step)
        if step.offset_hz != offset_hz:
            sender.drain()
            tune(offset_hz := step.offset_hz)
            announce(step)
        if step.number == step.steps or stop.is_set():
            break
        transmitter, payload = at_gain(step.gain_db, **step.sending), plan.known_payload(step.size)
        for _ in itertools.takewhile(lambda _: not stop.is_set(), range(step.packets)):
            sender.send(transmitter.burst(payload))
        if stop.is_set():
            break
        yield step
    sender.drain()


def _at_equal_rate(scheme: str, first: str, modulation: str) -> str:
    """The modulation with which `scheme` carries as much as `first` does with that one."""

    def bits_per_chip(name: str, constellation: str) -> float:
        geometry = _native.Geometry(name, Settings.fft_len, 0)
        return geometry.subcarriers * _native.qam_bits(constellation) / geometry.symbol_len

    for own in _native.MODULATIONS:
        if math.isclose(bits_per_chip(scheme, own), bits_per_chip(first, modulation), rel_tol=0.15):
            return own
    raise ValueError(f"no modulation gives {scheme} the rate of {first} with {modulation}")


def _choices(job: Job) -> list[dict[str, Any]]:
    """What the sweep sends at each gain."""
    if job.mode:
        return [{"mode": mode} for mode in job.mode]
    codings = list(itertools.product(job.mod or [Settings.modulation], job.fec or ["none"]))
    if not (job.mod or job.fec or job.equal_rate):
        codings.insert(0, _FIRST_MODE)
    schemes = job.scheme or [Settings.scheme]
    return [
        {
            "scheme": scheme,
            "modulation": _at_equal_rate(scheme, schemes[0], name) if job.equal_rate else name,
            "fec": fec,
        }
        for scheme, (name, fec) in itertools.product(schemes, codings)
    ]


def _first_step(job: Job, settings: Settings) -> plan.Step:
    """Raises ValueError for settings that cannot be sent."""
    Transmitter(**settings.sending()).burst(bytes(job.packet_size))
    planned = _native.plan(settings, job.packet_size)
    sent = {key: planned[key] for key in ("scheme", "modulation", "fec", "bias", "headroom")}
    sent |= settings.keywords("mode", "predistort")
    return plan.Step(0, 0, 0.0, size=job.packet_size, packets=job.packets, **sent)


class Sending:
    def __init__(self, job: Job, usrp: Any) -> None:
        lo_offset = job.radio.lo_offset and -job.radio.lo_offset
        self._radio = replace(job.radio, gain=None, antenna=job.tx_antenna, lo_offset=lo_offset)
        self._port = _pyuhd.port(usrp, "tx", job.channel)
        self.chosen = self._port.configure(self._radio)
        offsets_hz = [freq - job.radio.freq for freq in job.freq or [job.radio.freq]]
        if len(offsets_hz) > 1:  # a frequency that the radio lacks is refused now
            for offset_hz in offsets_hz[::-1]:
                self._tune(offset_hz)
        gains = self._gains(job)
        self.top_gain_db = max(gains)
        padding = default_padding(self.chosen["rate"]) if job.padding is None else job.padding
        self.modem = job.settings.replace(padding=padding, fec=(job.fec or ["none"])[0])
        kinds = [
            _first_step(job, self.modem.replace(**choice, predistort=exponent))
            for choice, exponent in itertools.product(_choices(job), job.predistort)
        ]
        points = list(itertools.product(offsets_hz, kinds, gains))
        if (count := len(points) * job.repeat) > _MAX_STEPS:
            raise ValueError(f"a sweep has at most {_MAX_STEPS} steps, not {count}")
        self._steps = [
            kind._replace(number=number, steps=count, gain_db=gain, offset_hz=offset_hz)
            for number, (offset_hz, kind, gain) in enumerate(points * job.repeat)
        ]
        self.sender = Sender(usrp, job.channel, self.chosen["rate"])
        self.stop = threading.Event()
        say(f"sending on {describe(self.chosen | {'gain': max(gains)})} at most")

    def _tune(self, offset_hz: float) -> None:
        self._port.tune(replace(self._radio, freq=self._radio.freq + offset_hz))

    def _gains(self, job: Job) -> list[float]:
        if job.radio.baseband:
            if max(job.tx_gain or [0]) > 0:
                raise ValueError(
                    "with --baseband, --tx-gain lowers the amplitude, so it is at most 0"
                )
            return list(dict.fromkeys(job.tx_gain or map(float, _DEFAULT_STEPS_DB)))
        lowest = self._port.gain_range().low
        usual = [max(lowest, self.chosen["gain"] + step) for step in _DEFAULT_STEPS_DB]
        gains = list(dict.fromkeys(self._port.set_gain(gain) for gain in job.tx_gain or usual))
        if len(gains) == 1 and not job.tx_gain:
            say(f"this radio has no gain below our default of {lowest:g} dB to sweep.")
            say("Check the attenuation, then name higher ones with --tx-gain")
        return gains

    def run(self) -> None:
        sent = transmit(self._port, self.sender, self._steps, self.modem, self.stop, self._tune)
        with progress("sweeping", len(self._steps), "step") as bar:
            for _ in sent:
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


def send(job: Job) -> None:
    """For an end that does not receive."""
    sending = Sending(job, _pyuhd.open_radio(str(job.tx_device)))
    sending.run()
    say(f"sent the sweep, with {sending.sender.underflows} underflows")
