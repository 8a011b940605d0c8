# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR that whole modems need behind a poor oscillator, at one bit rate."""

import functools
import math
from collections.abc import Callable

from scipy import optimize

from ..._common.units import decibels
from ...modem import Transmitter
from ...simulate._packets import Link
from ..console import say
from .liquid import Liquid

LINEWIDTHS = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 0.1, 0.3)
PACKET_BYTES, MOST_DB = 500, 25.0
_LEAST_DB, _STEP_DB = 3.0, 0.1
# The oscillator is the only fault.
_NO_OFFSETS = {"delay_chips": 0, "carrier_offset": 0, "clock_ppm": 0}


def _required_db(modem: Callable[..., Link], packets: int, linewidth: float) -> float:
    """The SNR at which a tenth of the packets is lost, or NaN if MOST_DB is too little."""
    # A modem whose bursts are shorter gets a lower sample rate, and the same noise density.
    theirs = modem(PACKET_BYTES).transmitter()(bytes(PACKET_BYTES)).size
    ours = Transmitter().burst(bytes(PACKET_BYTES)).size
    link = modem(PACKET_BYTES, linewidth=linewidth * ours / theirs, **_NO_OFFSETS)

    @functools.cache
    def excess(snr_db: float) -> float:
        (row,) = link.rows([snr_db + decibels(ours / theirs)], "snr", packets, 0)
        return 1 if row["packet_loss"] > 0.1 else -1

    if excess(MOST_DB) > 0:
        return math.nan
    return float(optimize.bisect(excess, _LEAST_DB, MOST_DB, xtol=_STEP_DB))


def required_db(packets: int) -> dict[str, list[float]]:
    """For each modem, the SNR that it needs at each of LINEWIDTHS."""
    modems: dict[str, Callable[..., Link]] = {
        f"Flip, {detector} detector": functools.partial(Link, detector=detector)
        for detector in ("envelope", "carrier")
    }
    try:
        Liquid(256, PACKET_BYTES)
        for n in (256, 64):
            modems[f"liquid-dsp's coherent OFDM, N = {n}"] = functools.partial(Liquid, n)
    except OSError as error:
        say(f"{error}, so the figure of linewidths has no coherent OFDM")
    return {
        name: [_required_db(modem, packets, linewidth) for linewidth in LINEWIDTHS]
        for name, modem in modems.items()
    }
