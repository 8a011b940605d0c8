# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the LO goes, on every kind of radio. An LO offset runs from the carrier to the LO."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._common.units import hertz
from ._setup import CLEARANCE, Settings

# An LO and its image can reach another carrier that is within this many sample rates.
_NEAR_RATES = 4
# Beside such a carrier both ends' LOs lie on one side, so the receiver's offset is only this share.
_RECEIVER_SHARE = 0.6


class LoPlanner(NamedTuple):
    """`room` is the largest offset that keeps the signal inside the radio's band, and `limit`
    is the largest that a user may ask for. `usual` is our default. All three are in Hz."""

    direction: str
    usual: float
    room: float
    limit: float

    def offset(self, settings: Settings, other_freq: float = math.inf) -> float:
        """The LO, and with it the image, goes on the far side from a near `other_freq`."""
        if settings.lo_offset is not None:
            if abs(settings.lo_offset) > self.limit:
                raise ValueError(f"lo_offset must be within {hertz(self.limit)} of 0 at this rate")
            return settings.lo_offset
        is_tx, offset = self.direction == "tx", min(self.usual, self.room)
        spacing = settings.freq - other_freq
        if 0 < abs(spacing) < _NEAR_RATES * settings.rate:
            return math.copysign(offset * (1 if is_tx else _RECEIVER_SHARE), spacing)
        # The two ends go opposite ways, so one end's leakage never meets the other end's image.
        return offset if is_tx else -offset

    def place(self, settings: Settings, other_freq: float, move: Callable[[float], float]) -> float:
        """move(offset) tunes the radio, and returns the offset that the radio gave."""
        offset = move(wanted := self.offset(settings, other_freq))
        is_at_end_of_range = abs(offset) < 0.99 * min(abs(wanted), CLEARANCE * settings.rate)
        return move(-wanted) if is_at_end_of_range and settings.lo_offset is None else offset
