# SPDX-License-Identifier: GPL-3.0-or-later
"""The sending end of a sweep."""

import itertools
import math
import threading
import time
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from gnuradio import gr

from ... import _native
from ..._common.errors import RadioError, after_checks
from ..._common.settings import Settings
from ..._modes import bits_per_chip
from ...modem import Transmitter
from ...radio._setup import describe
from ...radio._usrp_tx import usrp_tx
from ..console import progress, say
from ..pipelines.running import running
from . import Job, plan

_DEFAULT_STEPS_DB = range(-20, 1, 2)
_MAX_STEPS = 65535
# By default the sweep starts with a modulation and a code that work at a low SNR.
_FIRST_CODING = ("qpsk", "ldpc-1/2")
# A gain change goes by another path than the samples, and the front end must settle.
_SETTLE_S = 0.02
# Beacons come in rounds. A round has a beacon at each level, so that one suits any receive gain.
_ROUNDS, _LEVELS_DB = 3, (-40, -20, 0)
# The strongest beacon has this much silence on each side. The silence gives the receiver time to
# change its gain, and keeps one overflow from swallowing every round.
_SILENCE_S, _MAX_PADDING = 0.05, 1 << 20


def beacons(
    step: plan.Step, settings: Settings, peak_db: float, rate: float
) -> list[tuple[Settings, bytes]]:
    """The settings and the payload of each beacon that announces `step`.

    `settings` are the strongest beacon's. `peak_db` is the step's peak, over that beacon's peak.
    """
    burst = Transmitter(**settings.sending()).burst(bytes(plan.BEACON_BYTES))
    over_mean_db = peak_db + 10 * math.log10(settings.amplitude**2 / np.mean(np.abs(burst) ** 2))
    silence = max(min(round(_SILENCE_S * rate), _MAX_PADDING), settings.padding)
    one_round = []
    for level_db in _LEVELS_DB:
        own = _lowered(settings, level_db) if level_db else settings.replace(padding=silence)
        one_round.append((own, plan.pack(step._replace(peak_db=over_mean_db - level_db))))
    return _ROUNDS * one_round


def _lowered(settings: Settings, level_db: float) -> Settings:
    return settings.replace(amplitude=settings.amplitude * 10 ** (level_db / 20))


def _at_equal_rate(own: Settings, scheme: Any) -> Settings:
    """`own`, with the modulation whose bit rate matches that of `scheme` with `own`'s settings."""
    wanted = bits_per_chip(own.replace(scheme=scheme), _native.MAX_PAYLOAD)
    for settings in (own.replace(modulation=name) for name in _native.MODULATIONS):
        if abs(bits_per_chip(settings, _native.MAX_PAYLOAD) / wanted - 1) < 0.15:
            return settings
    raise ValueError(f"no modulation gives {own.scheme} the bit rate of {scheme}")


def _waveforms(job: Job) -> list[Settings]:
    """What the sweep sends at each gain."""
    if job.mode:
        return [job.settings.replace(mode=mode) for mode in job.mode]
    codings = list(itertools.product(job.modulation or [Settings.modulation], job.fec or ["none"]))
    if not (job.modulation or job.fec or job.equal_rate):
        codings.insert(0, _FIRST_CODING)
    schemes, base = job.scheme or [Settings.scheme], job.settings
    each = [base.replace(scheme=s, modulation=m, fec=fec) for s in schemes for m, fec in codings]
    return [_at_equal_rate(own, schemes[0]) for own in each] if job.equal_rate else each


def _first_step(job: Job, settings: Settings) -> plan.Step:
    """Raises ValueError for settings that cannot be sent."""
    Transmitter(**settings.sending()).burst(bytes(job.packet_size))
    planned = _native.plan(settings, job.packet_size)
    sent = {key: planned[key] for key in ("scheme", "modulation", "fec", "bias", "headroom")}
    sent |= settings.keywords("mode", "predistort", *["scheme"] * (settings.mode is None))
    return plan.Step(0, 0, 0.0, size=job.packet_size, packets=job.packets, **sent)


class Sending:
    """Checks the sweep and opens the radio. run() needs the flowgraph to be running."""

    def __init__(self, job: Job, flowgraph: gr.top_block) -> None:
        self._job, self.modem = job, job.settings.replace(fec=(job.fec or ["none"])[0])
        plan.numbered(job.scheme or (), job.settings)
        # A user's own scheme is the same with each modulation, so repeats are left out.
        each = itertools.product(_waveforms(job), job.predistort)
        steps = (_first_step(job, own.replace(predistort=exponent)) for own, exponent in each)
        kinds = {repr(step): step for step in steps}.values()
        lo_offset = job.radio.lo_offset and -job.radio.lo_offset
        own = replace(job.radio, gain=None, antenna=job.tx_antenna, lo_offset=lo_offset)
        keywords = asdict(own) | self.modem.sending()
        self.radio = usrp_tx(str(job.tx_device), channel=job.channel, **keywords)
        flowgraph.connect(self.radio)
        self.chosen = dict(self.radio.chosen)
        freqs = job.freq or [job.radio.freq]
        for freq in freqs[::-1] if len(freqs) > 1 else ():
            self.radio.set_freq(freq)  # a frequency that the radio lacks is refused now
        gains = self._gains()
        self.top_gain_db = max(gains)
        self._points = list(itertools.product(freqs, kinds, gains))
        if (count := len(self._points) * job.repeat) > _MAX_STEPS:
            raise ValueError(f"a sweep has at most {_MAX_STEPS} steps, not {count}")
        # The underflows among each step's packets, by the step's number.
        self.underflows: dict[int, int] = {}
        self.stop = threading.Event()
        say(f"sending on {describe(self.chosen | {'gain': self.top_gain_db})}")

    def _gains(self) -> list[float]:
        """The gains of the sweep, as the radio rounds them."""
        asked = self._job.tx_gain
        if self.modem.baseband:
            return list(dict.fromkeys(asked or map(float, _DEFAULT_STEPS_DB)))
        lowest, gains = self.radio.gain_range()[0], []
        for gain in asked or [max(lowest, self.chosen["gain"] + db) for db in _DEFAULT_STEPS_DB]:
            self.radio.set_gain(gain)
            gains.append(self.radio.chosen["gain"])
        if len(set(gains)) == 1 and not asked:
            say(f"this radio has no gain below our default of {lowest:g} dB to sweep.")
            say("Check the attenuation, then name higher gains with --tx-gain")
        return list(dict.fromkeys(gains))

    def _send(self, bursts: Iterable[tuple[Any, bytes]]) -> None:
        """Sends each payload with its `packet_tx`, and waits until the radio has sent them all."""
        for modem, payload in itertools.takewhile(lambda _: not self.stop.is_set(), bursts):
            self.radio._send_with(modem, payload)
        if not self.radio.flush():
            self.radio._require_radio()
            raise RadioError("the radio stopped taking samples")

    def _at_gain(self, gain_db: float, **changes: Any) -> Settings:
        """Sets the gain of the idle radio, and returns the modem's settings."""
        if self.modem.baseband:  # an LF board has no gain
            return _lowered(self.modem.replace(**changes), gain_db)
        self.radio.set_gain(gain_db)
        time.sleep(_SETTLE_S)
        return self.modem.replace(**changes)

    def _announce(self, step: plan.Step) -> None:
        top_db, exponent = self.top_gain_db, max(self._job.predistort)
        strongest = self._at_gain(top_db, **plan.BEACON_MODE, bias=None, predistort=exponent)
        peak_db = step.gain_db - top_db
        each = beacons(step, strongest, peak_db, self.chosen["rate"])
        self._send((_native.packet_tx(**own.sending()), payload) for own, payload in each)

    def _send_packets(self, step: plan.Step) -> None:
        modem = _native.packet_tx(**self._at_gain(step.gain_db, **step.sending).sending())
        earlier = self.radio.underflows()
        self._send(itertools.repeat((modem, plan.known_payload(step.size)), step.packets))
        self.underflows[step.number] = self.radio.underflows() - earlier

    def run(self) -> None:
        count, tuned = len(self._points) * self._job.repeat, self._job.radio.freq
        points = progress("sweeping", count, "step", over=self._points * self._job.repeat)
        for number, (freq, kind, gain) in enumerate(points):
            offset_hz = freq - self._job.radio.freq
            step = kind._replace(number=number, steps=count, gain_db=gain, offset_hz=offset_hz)
            self._announce(step)
            if freq != tuned:
                self.radio.set_freq(tuned := freq)
                self._announce(step)
            self._send_packets(step)
            if self.stop.is_set():
                return
        self._announce(step._replace(number=count))


def send(job: Job) -> None:
    """Sends the sweep from a host that does not receive."""
    sending = Sending(job, flowgraph := gr.top_block())
    with after_checks(), running(flowgraph, sending.radio):
        sending.run()
    say(f"sent the sweep, with {sending.radio.underflows()} underflows")
