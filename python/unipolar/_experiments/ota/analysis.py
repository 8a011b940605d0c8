# SPDX-License-Identifier: GPL-3.0-or-later
"""From captured samples to error rates. Every combiner reads the same samples."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..._combiners import Combiner, name_of
from ..._results import Row
from ..._settings import Settings
from ...modem import Receiver, Transmitter
from ...radio._setup import PADDING_S
from ..simulation import bit_errors, error_counts
from . import plan

_CHUNK_SAMPLES = 1 << 16
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
FULL_SCALE = 0.99
# Peaks are rare, so even this share of clipped samples means that most bursts suffer.
_MAX_CLIPPED = 1e-4
# Anyone can send a beacon, and the capture grows while we wait.
_LONGEST_WAIT_S = 600.0


@dataclass(frozen=True)
class Segment:
    """The samples between the beacons before and after one step."""

    step: plan.Step
    start: int
    stop: int
    # False if the sweep ended before the second.
    is_whole: bool = True


class Segmenter:
    """Follows the beacons. A step counts only if both of its beacons were heard."""

    def __init__(self, settings: Settings, rate: float) -> None:
        beacons = settings.replace(**plan.BEACON_MODE, combiner="auto")
        self.receiver = Receiver(**beacons.receiving())
        self.samples = 0
        self.steps = 0
        self.finished = False
        self._last: tuple[plan.Step, int] | None = None
        self._settings, self._rate = settings, rate
        self._heard = time.monotonic()
        self._step_ends = 0.0

    @property
    def started(self) -> bool:
        return self._last is not None

    def unfinished(self) -> Segment | None:
        """What there is of a step whose second beacon has not come."""
        return (
            Segment(*self._last, self.samples, False) if self._last and not self.finished else None
        )

    def silence_s(self) -> float:
        """A step may be too weak to hear, so its own length does not count."""
        return time.monotonic() - max(self._heard, self._step_ends)

    def _length_s(self, step: plan.Step) -> float:
        try:
            burst = Transmitter(**self._settings.replace(**step.mode, bias=None).sending()).burst(
                bytes(step.size)
            )
        except ValueError:  # no transmitter of ours sent that beacon
            return 0.0
        return min(step.packets * (burst.size / self._rate + 2 * PADDING_S), _LONGEST_WAIT_S)

    def push(self, samples: NDArray[np.complex64]) -> Iterator[Segment]:
        self.samples += samples.size
        for packet in self.receiver.push(samples.real if self._settings.baseband else samples):
            self._heard = time.monotonic()
            if not packet.ok or not (step := plan.parse(packet.payload)):
                continue
            if self._last and step.number == self._last[0].number + 1:
                yield Segment(*self._last, packet.sample_offset)
            if not self._last or step != self._last[0]:
                self._step_ends = time.monotonic() + self._length_s(step)
            self._last = step, packet.sample_offset + packet.sample_count
            self.steps = step.steps
            self.finished |= step.number == step.steps


def read_samples(store: IO[bytes], start: int, stop: int) -> Iterator[NDArray[np.complex64]]:
    store.seek(start * _SAMPLE_BYTES)
    for first in range(start, stop, _CHUNK_SAMPLES):
        yield np.frombuffer(
            store.read(min(_CHUNK_SAMPLES, stop - first) * _SAMPLE_BYTES), np.complex64
        )


def _mean(values: Sequence[float]) -> float | None:
    return round(float(np.mean(values)), 2) if values else None


def measure(
    store: IO[bytes], segment: Segment, settings: Settings, combiner: str | Combiner
) -> Row:
    step = segment.step
    # The bit errors of a packet count even if it cannot be saved.
    own = settings.replace(scheme=step.scheme, combiner=combiner, effort="full")
    receiver = Receiver(**own.receiving())
    packets, clipped = [], 0
    for samples in read_samples(store, segment.start, segment.stop):
        packets += receiver.push(samples.real if settings.baseband else samples)
        clipped += int(np.count_nonzero(np.abs(samples.view(np.float32)) > FULL_SCALE))
    packets += receiver.flush()

    known = plan.known_payload(step.size)
    heard = [
        p
        for p in packets
        if (p.modulation, p.fec, len(p.payload)) == (step.modulation, step.fec, step.size)
    ]
    heard = [p for p in heard if not p.ok or p.payload == known]  # not a beacon, nor a stranger's
    sent = np.frombuffer(known, np.uint8)
    errors = sum(bit_errors(sent, np.frombuffer(packet.payload, np.uint8)) for packet in heard)
    good, count = sum(packet.ok for packet in heard), step.packets
    if (
        not segment.is_whole
    ):  # only the bursts from the first heard to the last are known to be sent
        offsets = [packet.sample_offset for packet in heard]
        count = len(heard)
        if count > 1:
            count = min(1 + round(np.ptp(offsets) / np.diff(offsets).min()), step.packets)
    return {
        "tx_gain_db": step.gain_db,
        "scheme": step.scheme,
        "modulation": step.modulation,
        "fec": step.fec,
        "combiner": name_of(combiner),
        "snr_db": _mean([packet.snr_db for packet in heard]),
        "evm_db": _mean([packet.evm_db for packet in heard]),
        **error_counts(errors, 8 * step.size * len(heard)),
        "packets_sent": count,
        "packets_heard": len(heard),
        "packets_ok": good,
        "packet_loss": max(0, 1 - good / max(count, 1)),
        "saturated": clipped > _MAX_CLIPPED * (segment.stop - segment.start),
        "detector": settings.detector,
        "mode": heard[0].mode if heard else None,
        "level_dbfs": _mean([packet.level_dbfs for packet in heard]),
        "peak_snr_db": _mean(
            [packet.peak_snr_db for packet in [p for p in heard if p.ok] or heard]
        ),
    }
