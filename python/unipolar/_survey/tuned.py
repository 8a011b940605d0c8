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


def _tuner_for(settings: Settings, tuning: Tuning) -> tuple[Settings, _native.Tuner | None]:
    """The receiver's settings and its tuner, or no tuner if the samples suit it as they are."""
    rate, chip_rate, offset = tuning
    if rate is None and (chip_rate or offset):
        raise ValueError("the recording does not give its sample rate: give --rate")
    if offset and settings.baseband:
        raise ValueError("--offset is for a carrier, and --baseband has none")
    rate = rate or 1.0
    chip_rate = chip_rate or rate / settings.sps
    has_room_for_neighbours = settings.sps > SPS and not settings.baseband
    if math.isclose(rate, chip_rate * settings.sps) and not (offset or has_room_for_neighbours):
        return settings, None
    return settings.replace(sps=SPS), _native.Tuner(rate, chip_rate, offset, SPS)


class TunedReceiver(Receiver):
    """`samples` counts the samples behind the tuner, as a packet's sample_offset does. `rate` is
    the rate of those samples."""

    def __init__(self, settings: Settings, tuning: Tuning, details: bool = False) -> None:
        chip_rate = tuning.chip_rate or (tuning.rate or 1.0) / settings.sps
        settings, self._tuner = _tuner_for(settings, tuning)
        super().__init__(**settings.receiving(), details=details)
        self.samples, self.rate = 0, chip_rate * settings.sps

    def headers(self) -> int:
        """How many headers were read, whether or not their packets were good or were refused."""
        return self.packets_ok() + self.packets_bad() + bool(self.refusal())

    def _receive(self, samples: Samples) -> Packets:
        self.samples += samples.size
        return self.push(samples.real if self._settings.baseband else samples)

    def take(self, samples: Samples | None) -> Packets:
        """Decodes the next samples. None marks the end of the stream."""
        if samples is None:
            return (self._receive(self._tuner.flush()) if self._tuner else []) + self.flush()
        return self._receive(self._tuner.push(samples) if self._tuner else samples)


def tuned(samples: Samples, settings: Settings, tuning: Tuning) -> tuple[Samples, Settings]:
    """The samples as a TunedReceiver would decode them, and the settings for them."""
    settings, tuner = _tuner_for(settings, tuning)
    if tuner:
        samples = np.concatenate([tuner.push(samples), tuner.flush()])
    return np.ascontiguousarray(samples.real if settings.baseband else samples), settings
