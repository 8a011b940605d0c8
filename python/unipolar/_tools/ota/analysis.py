# SPDX-License-Identifier: GPL-3.0-or-later
"""From captured samples to error rates. Every combiner reads the same samples."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..._common.combiners import Combiner, name_of
from ..._common.results import Row
from ..._common.settings import Settings
from ...modem import Packet, Receiver, Transmitter
from ...radio._setup import PADDING_S
from ...simulate._ber import bit_errors, error_counts
from . import plan

_CHUNK_SAMPLES = 1 << 16
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
FULL_SCALE = 0.99
# Peaks are rare, so even this share of clipped samples means that most bursts suffer.
_MAX_CLIPPED, _MAX_CLIPPED_UNHEARD = 1e-4, 0.05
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


@dataclass(frozen=True)
class StoredStep:
    """A segment of `store`. The radio's settings in `about` hold from the sample `steady_from`."""

    store: IO[bytes]
    segment: Segment
    about: Row
    steady_from: int


class Segmenter:
    """Follows the beacons. A step counts only if both of its beacons were heard."""

    def __init__(
        self,
        settings: Settings,
        rate: float,
        on_beacon: Callable[[plan.Step, Packet], object] = lambda *_: None,
    ) -> None:
        beacons = settings.replace(scheme="auto", combiner="auto")
        self.receiver = Receiver(**beacons.receiving())
        self.samples = 0
        self.steps = 0
        self.finished = False
        # The bursts that were heard since the latest beacon.
        self.test_bursts = 0
        self._last: tuple[plan.Step, int] | None = None
        self._settings, self._rate, self._on_beacon = settings, rate, on_beacon
        self._heard = time.monotonic()
        self._step_ends = 0.0

    @property
    def started(self) -> bool:
        return self._last is not None

    def unfinished(self) -> Segment | None:
        """What there is of a step whose second beacon has not come."""
        if not self._last or self.finished:
            return None
        return Segment(*self._last, self.samples, is_whole=False)

    def silence_s(self) -> float:
        """A step may be too weak to hear, so its own length does not count."""
        return time.monotonic() - max(self._heard, self._step_ends)

    def _length_s(self, step: plan.Step) -> float:
        try:
            settings = self._settings.replace(**step.sending, bias=None)
            burst = Transmitter(**settings.sending()).burst(bytes(step.size))
        except ValueError:  # no transmitter of ours sent that beacon
            return 0.0
        return min(step.packets * (burst.size / self._rate + 2 * PADDING_S), _LONGEST_WAIT_S)

    def push(self, samples: NDArray[np.complex64]) -> Iterator[Segment]:
        self.samples += samples.size
        for packet in self.receiver.push(samples.real if self._settings.baseband else samples):
            self._heard = time.monotonic()
            if not packet.ok or not (step := plan.parse(packet.payload)):
                self.test_bursts += bool(self._last and len(packet.payload) == self._last[0].size)
                continue
            self.test_bursts = 0
            if self._last and step.number == self._last[0].number + 1:
                yield Segment(*self._last, packet.sample_offset)
            if not self._last or step[:8] != self._last[0][:8]:
                self._step_ends = time.monotonic() + self._length_s(step)
            elif step.peak_db is None:  # the same step, of which version 2 has said more
                step = self._last[0]._replace(peak_db=None)
            self._on_beacon(step, packet)
            self._last = step, packet.sample_offset + packet.sample_count
            self.steps = step.steps
            self.finished |= step.number == step.steps


def read_samples(store: IO[bytes], start: int, stop: int) -> Iterator[NDArray[np.complex64]]:
    store.seek(start * _SAMPLE_BYTES)
    for first in range(start, stop, _CHUNK_SAMPLES):
        count = min(_CHUNK_SAMPLES, stop - first)
        yield np.frombuffer(store.read(count * _SAMPLE_BYTES), np.complex64)


def _mean(values: Sequence[float]) -> float | None:
    return round(float(np.mean(values)), 2) if values else None


def _is_saturated(store: IO[bytes], segment: Segment, heard: Sequence[Packet]) -> bool:
    """Beacons may clip, so with no packet to look at, it takes much more clipping."""
    start, stop = segment.start, segment.stop
    if heard:
        stop = min(start + heard[-1].sample_offset + heard[-1].sample_count, stop)
        start += max(heard[0].sample_offset, 0)
    clipped = sum(
        int(np.count_nonzero(np.abs(samples.view(np.float32)) > FULL_SCALE))
        for samples in read_samples(store, start, stop)
    )
    return clipped > (_MAX_CLIPPED if heard else _MAX_CLIPPED_UNHEARD) * (stop - start)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)


def measure(stored: StoredStep, settings: Settings, combiner: str | Combiner) -> Row:
    store, segment = stored.store, stored.segment
    step = segment.step
    # The bit errors of a packet count even if it cannot be saved.
    own = settings.replace(scheme=step.scheme, combiner=combiner, effort="full")
    receiver = Receiver(**own.receiving())
    packets = []
    for samples in read_samples(store, segment.start, segment.stop):
        packets += receiver.push(samples.real if settings.baseband else samples)
    packets += receiver.flush()

    known = plan.known_payload(step.size)
    kind = step.modulation, step.fec, step.size
    heard = [p for p in packets if (p.modulation, p.fec, len(p.payload)) == kind]
    heard = [p for p in heard if not p.ok or p.payload == known]  # not a beacon, nor a stranger's
    sent = np.frombuffer(known, np.uint8)
    errors = sum(bit_errors(sent, np.frombuffer(packet.payload, np.uint8)) for packet in heard)
    good, count = [packet for packet in heard if packet.ok], step.packets
    if not segment.is_whole:
        # Only the bursts from the first heard to the last are known to be sent.
        offsets = [packet.sample_offset for packet in heard]
        count = len(heard)
        if count > 1:
            count = min(1 + round(np.ptp(offsets) / np.diff(offsets).min()), step.packets)
    first_heard = segment.start + heard[0].sample_offset if heard else segment.stop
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
        "packets_ok": len(good),
        "packet_loss": max(0, 1 - len(good) / max(count, 1)),
        "saturated": _is_saturated(store, segment, heard),
        "detector": settings.detector,
        "baseband": settings.baseband,
        "mode": heard[0].mode if heard else step.mode,
        "level_dbfs": _mean([packet.level_dbfs for packet in heard]),
        "peak_snr_db": _mean([packet.peak_snr_db for packet in good or heard]),
        **{key: _rounded(getattr(step, key)) for key in ("predistort", "bias", "headroom")},
        **stored.about,
        **({} if stored.steady_from <= first_heard else {"rx_gain_db": None}),
    }
