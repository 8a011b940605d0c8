# SPDX-License-Identifier: GPL-3.0-or-later
"""The LO offset in software, for radios that have no digital tuner.

The radio samples faster than the modem, with its LO to one side of the carrier. A frequency
shift and a resampler lie between the two, so the modem sees its own rate and a carrier at 0 Hz.
"""

import math
from collections.abc import Callable
from typing import Any

from gnuradio import blocks, gr

from .. import _native
from .._common.errors import RadioError
from .._common.units import hertz
from ._lo import LoPlanner
from ._setup import CLEARANCE, Settings

# Each of these is a fraction of the modem's sample rate.
_USUAL_OFFSET = 0.5
_DC_CORNER = 5e-5
# An LO nearer than this may fall on the carrier, once the crystals' errors are added.
CARRIER_CLEARANCE = 0.05

MAX_OVERSAMPLING = 512


def hardware_rate(settings: Settings, nearest: Callable[[float], float]) -> float:
    """The rate for the radio itself. `nearest(rate)` is the closest one that the radio has.

    It is the lowest that holds the signal beside the LO, and a whole multiple of the modem's
    rate if one is near. A radio too slow for that runs at its highest rate.
    """
    rate = settings.rate
    offset = _USUAL_OFFSET * rate if settings.lo_offset is None else abs(settings.lo_offset)
    needed = rate + 2 * offset
    multiples = [rate * (math.ceil(needed / rate) + extra) for extra in range(3)]
    exact = [wanted for wanted in multiples if math.isclose(nearest(wanted), wanted, rel_tol=1e-9)]
    others = [nearest(wanted) for wanted in (needed, *multiples)]
    chosen = min(exact or [found for found in others if found >= needed] or [max(others)])
    if not rate <= chosen <= MAX_OVERSAMPLING * rate:
        low, high = nearest(0) / MAX_OVERSAMPLING, nearest(1e12)
        raise ValueError(
            f"rate must be from {hertz(low, 'S/s')} to {hertz(high, 'S/s')} on this radio,"
            f" not {hertz(rate, 'S/s')}"
        )
    return nearest(chosen)


class SoftwareTuner:
    """`rate` is the modem's sample rate."""

    def __init__(self, direction: str, settings: Settings, radio_rate: float) -> None:
        self._direction = direction
        self.radio_rate = radio_rate
        self.rate = settings.rate
        self._mixer = blocks.rotator_cc(0.0)
        room = radio_rate / 2 - CLEARANCE * self.rate
        self._planner = LoPlanner(direction, _USUAL_OFFSET * self.rate, room, room)
        is_clear = abs(self._planner.offset(settings)) >= CARRIER_CLEARANCE * self.rate
        self._has_notch = direction == "rx" and is_clear

    def tune(self, settings: Settings, other_freq: float, move: Callable[[float], float]) -> float:
        """Places the LO as LoPlanner.place() does, and shifts by the offset that the LO got."""
        # The DC notch stays in the chain, and would take a carrier that lay on the LO.
        least = CARRIER_CLEARANCE * self.rate
        if self._has_notch and abs(self._planner.offset(settings)) < least:
            raise ValueError(f"lo_offset must be at least {hertz(least)} from 0 once rx is set up")
        offset = self._planner.place(settings, other_freq, move)
        if abs(offset) > self.radio_rate / 2 - 0.9 * CLEARANCE * self.rate:
            raise RadioError(f"the radio put its LO {hertz(offset)} from freq, which is too far")
        sign = -1 if self._direction == "tx" else 1
        self._mixer.set_phase_inc(sign * 2 * math.pi * offset / self.radio_rate)
        return offset

    def chain(self) -> list[Any]:
        """The blocks between the modem and the radio, in the order that samples pass them."""
        from gnuradio import filter as filters  # slow to load, and a USRP does not need it

        if self._direction == "tx":
            # A sink must not act on the modem's burst tags, since this stream never pauses.
            resampler = _native.radio_resampler(self.rate, self.radio_rate)
            return [blocks.tag_gate(gr.sizeof_gr_complex), resampler, self._mixer]
        resampler = _native.radio_resampler(self.radio_rate, self.rate)
        if not self._has_notch:
            return [self._mixer, resampler]
        # The radio's DC offset may lie inside the signal, so the notch is very narrow.
        pole = 1 - 2 * math.pi * _DC_CORNER * self.rate / self.radio_rate
        return [filters.iir_filter_ccd([1, -1], [1, -pole], False), self._mixer, resampler]
