# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a link is down, from the samples that its radio hears."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..._blocks.link import frames
from ..._blocks.link.bursts import Bursts
from ..._common.samples import Samples
from ..._common.settings import Settings
from ..._diagnosis import Radio, explain
from ..._diagnosis.symptoms import Symptoms
from ..._survey.monitor import Monitor
from ..._survey.tuned import Tuning
from ...modem import Packet, Receiver

# Samples are gathered for _HEARD_STEPS steps, once in every _CYCLE_STEPS.
_HEARD_STEPS, _CYCLE_STEPS = 3, 24


class DownDiagnosis:
    """Examines the samples on a thread of its own. `is_own` knows the payloads that we sent."""

    def __init__(
        self, settings: Settings, bursts: Bursts, is_own: Callable[[bytes], bool], half_duplex: bool
    ) -> None:
        self._settings, self._is_own, self._half_duplex = settings, is_own, half_duplex
        self._rate = bursts.chip_rate * settings.sps
        self._beacon_samples = round(bursts.air_s(bursts.ladder[0], frames.CALL_BYTES) * self._rate)
        self._pool = ThreadPoolExecutor(1, "gnuradio.unipolar")
        self.cancel()

    def cancel(self) -> None:
        self._steps = 0
        self._monitor: Monitor | None = None
        self._task: Future[tuple[str, str] | None] | None = None

    def push(self, chunk: Samples) -> None:
        if monitor := self._monitor:
            monitor.push(chunk)

    def step(self, radio: Radio) -> tuple[str, str] | None:
        """Call this each second while the link is down. Gives the latest cause and its message."""
        if self._steps % _CYCLE_STEPS == 0:
            self._monitor = Monitor()
        elif self._monitor and self._steps % _CYCLE_STEPS == _HEARD_STEPS:
            monitor, self._monitor = self._monitor, None
            self._task = self._pool.submit(lambda: self._examine(monitor.samples(), radio))
        self._steps += 1
        return self._task.result() if self._task and self._task.done() else None

    def _symptoms(self, samples: Samples, left_out: list[Packet]) -> Symptoms:
        """Measures the samples that lie outside the packets `left_out`.

        A beacon's length at the start and at the end of the samples is left out too. One of our own
        beacons may be cut there, and would pass for a fault of the other end's.
        """
        is_kept = np.zeros(samples.size, bool)
        is_kept[self._beacon_samples : -self._beacon_samples] = True
        for packet in left_out:
            is_kept[max(packet.sample_offset, 0) :][: packet.sample_count] = False
        return Symptoms(samples[is_kept], self._settings, Tuning(self._rate))

    def _examine(self, samples: Samples, radio: Radio) -> tuple[str, str] | None:
        receiver = Receiver(**self._settings.receiving())
        packets = receiver.push(samples.real if self._settings.baseband else samples)
        packets += receiver.flush()
        echoes = [packet for packet in packets if self._is_own(packet.payload)]
        if any(p.ok and p not in echoes and p.payload.startswith(frames.MAGIC) for p in packets):
            return None  # the link itself says why such frames bring no session
        symptoms = self._symptoms(samples, echoes)
        if echoes and symptoms.packets:
            # These may be echoes too, which a signal of another rate or frequency has hit.
            between = self._symptoms(samples, packets)
            symptoms = between if between.elsewhere and between.elsewhere.packets_ok else symptoms
        reader = "half-duplex link" if self._half_duplex else "full-duplex link"
        if found := explain(symptoms, radio, reader):
            return found[0]["cause"], found[0]["message"]
        return "foreign", "packets arrive, but they are no frames of a link"
