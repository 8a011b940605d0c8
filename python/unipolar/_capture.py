# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a recording that any radio may have made."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _native
from ._recordings import Recording, SampleType
from ._recordings.base import Samples, Source
from ._recordings.formats import RAW, foreign_kind

# How much of a recording is tried in other readings, if none of it decodes.
_SAMPLE_BYTES = 16 << 20


class _Lane:
    """A receiver, behind a tuner unless the samples suit it as they are."""

    def __init__(self, options: dict[str, Any], tuner: _native.Tuner | None) -> None:
        self.receiver = _native.Receiver(**options)
        self._tuner, self._real = tuner, options["baseband"]

    def _tuned(self, samples: Samples) -> list[_native.Packet]:
        return self.receiver.push(samples.real if self._real else samples)

    def push(self, samples: Samples) -> list[_native.Packet]:
        return self._tuned(self._tuner.push(samples) if self._tuner else samples)

    def flush(self) -> list[_native.Packet]:
        return (self._tuned(self._tuner.flush()) if self._tuner else []) + self.receiver.flush()


class Capture:
    """Decodes `recording` with a Receiver made from `options`.

    Swapping I and Q mirrors the spectrum. The envelope does not mind, but the carrier then
    lies at minus `offset`. So both sides are tried until one gives a packet.
    """

    def __init__(
        self,
        recording: Recording,
        options: dict[str, Any],
        rate: float | None,
        chip_rate: float | None,
        offset: float,
    ) -> None:
        _native.Receiver(**options)  # names any wrong option
        self._recording, self._options = recording, options
        self._tuning = rate, chip_rate, offset
        if rate is None:
            if chip_rate or offset:
                raise ValueError("the recording does not give its sample rate: give --rate")
            self._lanes = [_Lane(options, None)]
            return
        if offset and options["baseband"]:
            raise ValueError("--offset is for a carrier, and --baseband has none")
        chip_rate = chip_rate or rate / options["sps"]
        if not offset and math.isclose(rate, chip_rate * options["sps"]):
            self._lanes = [_Lane(options, None)]
            return
        sides = (offset, -offset) if offset else (0.0,)
        self._lanes = [
            _Lane(options | {"sps": 2}, _native.Tuner(rate, chip_rate, side, 2)) for side in sides
        ]

    @property
    def receiver(self) -> _native.Receiver:
        return max((lane.receiver for lane in self._lanes), key=_native.Receiver.packets_bad)

    def batches(self) -> Iterator[tuple[int, list[_native.Packet]]]:
        """The packets of each chunk, after its length in samples."""
        for chunk in self._recording.chunks():
            yield chunk.size, self._choose([lane.push(chunk) for lane in self._lanes])
        yield 0, self._choose([lane.flush() for lane in self._lanes])

    def _choose(self, results: list[list[_native.Packet]]) -> list[_native.Packet]:
        if len(results) > 1:
            best = max(range(len(results)), key=lambda i: self._lanes[i].receiver.packets_ok())
            if self._lanes[best].receiver.packets_ok():
                self._lanes = [self._lanes[best]]
                return results[best]
        return max(results, key=len)

    def misreading(self) -> str | None:
        """Why nothing was found, if the samples are not what they were taken for."""
        recording = self._recording
        stream = recording.source.stream
        if not stream.seekable() or not recording.is_raw:
            return None
        stream.seek(0)
        data = stream.read(_SAMPLE_BYTES)
        if kind := foreign_kind(data[:512]):
            return f"it is {kind}, not a recording"
        for form in ("cf32", "f32", "cs16", "cs8", "cu8"):
            guess = SampleType.named(RAW[form])
            if guess != recording.sample_type and self._decodes(data, guess):
                return f"its samples are {_advice(form, guess, recording.sample_type)}"
        with np.errstate(invalid="ignore"):
            parts = np.abs(recording.sample_type.decode(data).view(np.float32))
        if np.count_nonzero(~(parts < 1e18)) > 0.1 * parts.size:
            return f"its bytes are not {recording.sample_type} samples: is it a recording at all?"
        return None

    def _decodes(self, data: bytes, guess: SampleType) -> bool:
        options = self._options | {"baseband": not guess.is_complex, "detector": "envelope"}
        try:
            trial = Capture(Recording(Source(io.BytesIO(data)), guess), options, *self._tuning)
        except ValueError:  # such as an offset with real samples
            return False
        return any(packet.ok for _, packets in trial.batches() for packet in packets)


def _advice(form: str, actual: SampleType, assumed: SampleType) -> str:
    if actual.is_complex == assumed.is_complex:
        return f"{form}: give --format {form}"
    if actual.is_complex:
        return f"complex: give --format {form}, and leave out --baseband (or is --sps wrong?)"
    return f"real: give --format {form} --baseband (or is --sps wrong?)"
