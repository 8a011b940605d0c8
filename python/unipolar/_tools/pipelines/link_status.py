# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link tells its user: its state, and why it is down."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..._blocks.link import frames
from ..._blocks.link.adaptation import LOADED
from ..._blocks.link.bursts import Bursts
from ..._common.samples import Samples
from ..._common.settings import Settings
from ..._diagnosis import Radio, explain
from ..._diagnosis.symptoms import Symptoms
from ..._survey.tuned import Tuning
from ...modem import Packet, Receiver

# A diagnosis rests on this long, or on so many samples, and is made again after so many reports.
_HEARD_S, _MAX_SAMPLES, _REPORTS = 2.0, 1 << 22, 20
DEAFENED = (
    "our own transmitter seems to deafen our receiver: put more isolation between the antennas,"
    " lower --tx-gain, or use one --freq"
)


def state_line(stats: dict[str, Any]) -> str:
    if not stats["up"]:
        return "down: no answer from the other end"
    mode = "bit loading" if stats["mode"] == LOADED else f"mode {stats['mode']}"
    return (
        f"up: {mode}, peak SNR {stats['peak_snr_db']:.1f} dB,"
        f" {stats['sent_bit_rate'] / 1e3:,.0f} kbit/s out,"
        f" {stats['received_bit_rate'] / 1e3:,.0f} kbit/s in, {stats['loss']:.0%} of frames lost"
    )


class DownDiagnosis:
    """It keeps samples only while the link is down, and examines them on a thread of its own."""

    def __init__(
        self, settings: Settings, bursts: Bursts, is_own: Callable[[bytes], bool], half_duplex: bool
    ) -> None:
        self._settings, self._is_own, self._half_duplex = settings, is_own, half_duplex
        self._rate = bursts.chip_rate * settings.sps
        beacon_s = bursts.air_s(bursts.ladder[0], frames.CALL_BYTES)
        self._beacon_samples = round(beacon_s * self._rate)
        self._chunks: deque[Samples] = deque()
        self._wanted, self._reports = 0, 0
        self._pool = ThreadPoolExecutor(1, "gnuradio.unipolar")
        self._task: Future[tuple[str, str] | None] | None = None

    def push(self, chunk: Samples) -> None:
        if self._wanted > 0:
            self._wanted -= chunk.size
            self._chunks.append(chunk)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def step(self, is_explained: bool, radio: Radio) -> tuple[str, str] | None:
        """Call it for each report. It gives a cause and its message when there is a new one.
        A link `is_explained` if it is up, or has its own cause for being down."""
        if is_explained:
            self._wanted, self._reports, self._task = 0, 0, None
            self._chunks.clear()
        elif self._task:
            if self._task.done():
                task, self._task = self._task, None
                return task.result()
        elif self._chunks and self._wanted <= 0:
            self._task = self._pool.submit(self._examine, np.concatenate(self._chunks), radio)
            self._chunks.clear()
        elif self._wanted <= 0:
            if self._reports % _REPORTS == 0:
                heard = min(round(_HEARD_S * self._rate), _MAX_SAMPLES)
                self._wanted = heard + 2 * self._beacon_samples
            self._reports += 1
        return None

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
        if self._settings.baseband:
            samples = np.ascontiguousarray(samples.real)
        receiver = Receiver(**self._settings.receiving())
        packets = receiver.push(samples) + receiver.flush()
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
