# SPDX-License-Identifier: GPL-3.0-or-later
"""The sending end of a sweep."""

import contextlib
import dataclasses
import itertools
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..._console import progress, say
from ..._settings import Settings
from ...modem import Transmitter
from ...radio import _pyuhd
from ...radio._port import Port
from ...radio._pyuhd import Sender
from ...radio._setup import default_padding, describe
from . import plan
from .job import Job

_DEFAULT_STEPS_DB = range(-20, 1, 2)
_MAX_STEPS = 65535
# By default the sweep starts with a mode that works at a low SNR.
_FIRST_MODE = ("qpsk", "1/2")
# A gain change goes by another path than the samples, and the front end must settle.
_SETTLE_S = 0.02
# The silence between the copies of a beacon. An overflow at the receiver must last twice this
# long to swallow all three.
_BEACON_GAP_S = 0.1


def transmit(
    port: Port,
    sender: Sender,
    steps: Sequence[plan.Step],
    settings: Settings,
    stop: threading.Event,
) -> Iterable[plan.Step]:
    """Yields each step when it has been sent."""

    def send(
        payload: bytes, count: int, gain_db: float, mode: dict[str, Any], gap_s: float = 0
    ) -> None:
        if settings.baseband:  # an LF board has no gain
            mode = mode | {"amplitude": settings.amplitude * 10 ** (gain_db / 20)}
        else:
            port.set_gain(gain_db)
            time.sleep(_SETTLE_S)
        transmitter = Transmitter(**settings.replace(**mode).sending())
        for number in range(count):
            if stop.is_set():
                break
            if number and gap_s:
                sender.send(np.zeros(round(gap_s * sender.rate), np.complex64))
            sender.send(transmitter.burst(payload))
        sender.drain()

    beacon_mode = plan.BEACON_MODE | {"bias": None}
    top_db = max(step.gain_db for step in steps)
    for step in (*steps, steps[-1]._replace(number=len(steps))):
        send(plan.pack(step), plan.BEACON_COPIES, top_db, beacon_mode, _BEACON_GAP_S)
        if step.number == step.steps or stop.is_set():
            return
        send(plan.known_payload(step.size), step.packets, step.gain_db, step.mode)
        yield step


class Sending:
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
        if (count := len(steps) * job.repeat) > _MAX_STEPS:
            raise ValueError(f"a sweep has at most {_MAX_STEPS} steps, not {count}")
        self._steps = [
            plan.Step(number, count, gain, scheme, modulation, fec, job.packet_size, job.packets)
            for number, (scheme, (modulation, fec), gain) in enumerate(steps * job.repeat)
        ]
        self.top_gain_db = max(gains)
        padding = default_padding(self.chosen["rate"]) if job.padding is None else job.padding
        self.modem = job.settings.replace(padding=padding, fec=fecs[0])
        for step in self._steps[: len(steps) : len(gains)]:
            Transmitter(**self.modem.replace(**step.mode).sending()).burst(bytes(step.size))
        self.sender = Sender(usrp, job.channel, self.chosen["rate"])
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
            for _ in transmit(self._port, self.sender, self._steps, self.modem, self.stop):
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
