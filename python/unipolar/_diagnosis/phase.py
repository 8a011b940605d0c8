# SPDX-License-Identifier: GPL-3.0-or-later
"""The check for an oscillator whose phase does not hold still."""

import functools
import math

import numpy as np

from .._common.units import hertz
from ..modem import Receiver
from .advice import Radio
from .symptoms import Symptoms

_LAGS_CHIPS = 2 ** np.arange(12)
_MAX_SAMPLES = 1 << 19
# The carrier detector fails from about the first of these, and the envelope suffers from the
# second.
_CARRIER_LINEWIDTH, _ENVELOPE_LINEWIDTH = 2e-4, 0.12


@functools.lru_cache(1)
def linewidth(symptoms: Symptoms) -> float:
    """As a share of the chip rate, or 0 if the phase holds for a thousand chips.

    Our samples are a non-negative signal on the carrier. So their correlation at a lag of t, over
    that of their magnitudes, is the carrier's own: exp(-pi linewidth t).
    """
    if symptoms.settings.baseband:
        return 0.0
    packets, sps = symptoms.packets, symptoms.settings.sps
    if symptoms.settings.detector == "carrier":  # which may not even read the headers
        receiver = Receiver(**symptoms.settings.replace(detector="envelope").receiving())
        packets = receiver.push(symptoms.samples) + receiver.flush()
    sums, weights, taken = np.zeros(_LAGS_CHIPS.size, complex), np.zeros(_LAGS_CHIPS.size), 0
    lead_ratios = []
    for packet in packets:
        burst = symptoms.burst_of(packet)[:_MAX_SAMPLES]
        levels = np.abs(burst)
        lead = levels[4 * sps : 28 * sps]
        lead_ratios.append(np.mean(lead**2) / (np.mean(levels**2) + 1e-30) if lead.size else 1)
        for index, lag in enumerate(_LAGS_CHIPS * sps):
            sums[index] += np.vdot(burst[:-lag], burst[lag:])
            weights[index] += levels[:-lag] @ levels[lag:]
        if (taken := taken + burst.size) > _MAX_SAMPLES:
            break
    # A strong neighbour has a phase of its own, and does not pause for our silent lead.
    if np.median(lead_ratios or [1]) > 0.75:
        return 0.0
    coherences = np.abs(sums) / (weights + 1e-30)
    ratios = coherences / (coherences[0] + 1e-30)
    # A neighbour's beat makes the coherence dip, and come back.
    first = int(np.argmax(ratios < 0.5))
    if not (weights.all() and first and (ratios[first:] < 0.5).all()):
        return 0.0
    # Under a wide neighbour it drops too, but our steady carrier leaves a floor.
    if coherences[-2:].min() > 0.15 or (first < 6 and np.median(coherences[-4:]) > 0.05):
        return 0.0
    return float(-math.log(ratios[first] + 1e-9) / (math.pi * (_LAGS_CHIPS[first] - 1)))


def phase_noise(symptoms: Symptoms, _: Radio | None) -> str | None:
    share, uses_carrier = linewidth(symptoms), symptoms.settings.detector == "carrier"
    if share < (_CARRIER_LINEWIDTH if uses_carrier else _ENVELOPE_LINEWIDTH):
        return None
    width = hertz(float(f"{share * symptoms.chip_rate:.2g}"))
    measured = f"the carrier's phase wanders, as with a linewidth of {width}"
    if uses_carrier:
        return f"{measured}, which the carrier detector cannot follow: give --detector envelope"
    return f"{measured}, which even the envelope feels: raise --rate, or send a lower mode"
