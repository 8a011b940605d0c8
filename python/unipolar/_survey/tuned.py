# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver for samples that any radio may have made."""

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._common.samples import Samples
from .._common.settings import Settings
from ..modem import Packet, Receiver

Packets = list[Packet]

# The samples per chip that a tuner puts out.
SPS = 2


class Tuning(NamedTuple):
    """In Hz. The carrier lies at `offset`."""

    rate: float | None
    chip_rate: float | None = None
    offset: float = 0.0


class TunedReceiver(Receiver):
    """A receiver behind a tuner, unless the samples suit the receiver as they are.

    `samples` counts the samples behind the tuner, as a packet's sample_offset does. `rate` and
    `settings` describe those samples.
    """

    def __init__(self, settings: Settings, tuning: Tuning, details: bool = False) -> None:
        rate, chip_rate, offset = tuning
        if rate is None and (chip_rate or offset):
            raise ValueError("the recording does not give its sample rate: give --rate")
        if offset and settings.baseband:
            raise ValueError("--offset is for a carrier, and --baseband has none")
        rate = rate or 1.0
        chip_rate = chip_rate or rate / settings.sps
        has_room_for_neighbours = settings.sps > SPS and not settings.baseband
        is_off = offset or not math.isclose(rate, chip_rate * settings.sps)
        needs_tuner = is_off or has_room_for_neighbours
        self._tuner = _native.Tuner(rate, chip_rate, offset, SPS) if needs_tuner else None
        self.settings = settings.replace(sps=SPS) if needs_tuner else settings
        super().__init__(**self.settings.receiving(), details=details)
        self.samples, self.rate = 0, chip_rate * self.settings.sps

    def headers(self) -> int:
        """How many headers were read, whether or not their packets were good or were refused."""
        return self.packets_ok() + self.packets_bad() + bool(self.refusal())

    def tuned(self, samples: Samples | None) -> Samples:
        """The next samples behind the tuner. None marks the end of the stream."""
        if self._tuner:
            samples = self._tuner.flush() if samples is None else self._tuner.push(samples)
        samples = np.zeros(0, np.float32) if samples is None else samples
        return samples.real if self.settings.baseband else samples

    def take(self, samples: Samples | None) -> Packets:
        """Tunes and decodes the next samples. None marks the end of the stream."""
        tuned = self.tuned(samples)
        self.samples += tuned.size
        return self.push(tuned) + (self.flush() if samples is None else [])
