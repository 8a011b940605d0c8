# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link tells its user: its state, and why it is down."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from .._diagnosis import Radio, diagnose
from .._diagnosis.symptoms import Symptoms
from .._link import frames
from .._link.adaptation import LOADED
from .._samples import Samples
from .._search.tuned import Tuning
from .._settings import Settings
from ..modem import Receiver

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
        self, settings: Settings, rate: float, is_own: Callable[[bytes], bool], half_duplex: bool
    ) -> None:
        self._settings, self._rate, self._is_own = settings, rate, is_own
        self._half_duplex = half_duplex
        self._chunks: deque[Samples] = deque()
        self._wanted, self._reports = 0, 0
        self._pool = ThreadPoolExecutor(1, "gnuradio.unipolar")
        self._task: Future[tuple[str, str]] | None = None

    def push(self, chunk: Samples) -> None:
        if self._wanted > 0:
            self._wanted -= chunk.size
            self._chunks.append(chunk)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def step(self, is_up: bool, radio: Radio) -> tuple[str, str] | None:
        """Call it for each report. It gives a cause and its message when there is a new one."""
        if is_up:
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
                self._wanted = min(round(_HEARD_S * self._rate), _MAX_SAMPLES)
            self._reports += 1
        return None

    def _examine(self, samples: Samples, radio: Radio) -> tuple[str, str]:
        if self._settings.baseband:
            samples = np.ascontiguousarray(samples.real)
        is_kept, others = np.ones(samples.size, bool), []
        for packet in Receiver(**self._settings.receiving()).push(samples):
            if self._is_own(packet.payload):
                is_kept[max(packet.sample_offset, 0) :][: packet.sample_count] = False
            elif packet.ok and (frame := frames.parse(packet.payload)):
                others.append(frame)
        if others and bool(others[-1].turn) != self._half_duplex:
            return "settings", "one end has --freq, and the other has --tx-freq and --rx-freq"
        if others:
            return "unheard", "we hear the other end, but it does not hear us: see what it says"
        found = diagnose(Symptoms(samples[is_kept], self._settings, Tuning(self._rate)), radio)
        if not found:
            return "foreign", "packets arrive, but they are no frames of a link"
        # Where the causes name the receiver's flags, a link has one for each direction.
        message = found[0].message.replace("--gain", "--rx-gain")
        message = message.replace("the transmit gain", "the other end's --tx-gain")
        return found[0].cause, message if self._half_duplex else message.replace(
            "--freq", "--rx-freq"
        )
