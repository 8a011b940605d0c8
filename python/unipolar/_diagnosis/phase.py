# SPDX-License-Identifier: GPL-3.0-or-later
"""The checks for an oscillator whose phase does not hold still."""

import math

import numpy as np

from .findings import Change, Finding
from .symptoms import Symptoms

_LAGS_CHIPS = 2 ** np.arange(11)
_MAX_SAMPLES = 1 << 19
# The envelope detector suffers from a linewidth of this share of the chip rate.
_ENVELOPE_LINEWIDTH = 0.12


def _linewidth(symptoms: Symptoms) -> float:
    """As a share of the chip rate, or 0 if the phase holds for 1024 chips.

    Our samples are a non-negative signal on the carrier. So their correlation at a lag of t, over
    the correlation of their magnitudes, is the carrier's coherence: exp(-pi linewidth t).
    """
    if symptoms.is_baseband:
        return 0.0
    packets, sps = symptoms.packets, symptoms.sps
    if symptoms.settings.detector == "carrier":  # which may not even read the headers
        packets = symptoms.packets_with(detector="envelope")
    sums, weights, taken = np.zeros(_LAGS_CHIPS.size, complex), np.zeros(_LAGS_CHIPS.size), 0
    for packet in packets:
        burst = symptoms.burst_of(packet)[:_MAX_SAMPLES]
        levels = np.abs(burst)
        for index, lag in enumerate(_LAGS_CHIPS * sps):
            sums[index] += np.vdot(burst[:-lag], burst[lag:])
            weights[index] += levels[:-lag] @ levels[lag:]
        if (taken := taken + burst.size) > _MAX_SAMPLES:
            break
    coherences = np.abs(sums) / (weights + 1e-30)
    ratios = coherences / (coherences[0] + 1e-30)
    # A neighbour's beat makes the coherence dip, and come back.
    first = int(np.argmax(ratios < 0.5))
    if not (weights.all() and first and (ratios[first:] < 0.5).all()):
        return 0.0
    # Under a wide neighbour the coherence drops too, but our steady carrier leaves a floor.
    if first < 6 and np.median(coherences[-3:]) > 0.08:
        return 0.0
    return float(-math.log(ratios[first] + 1e-9) / (math.pi * (_LAGS_CHIPS[first] - 1)))


def _finding(symptoms: Symptoms, linewidth: float, *changes: Change) -> Finding:
    in_hertz = float(f"{linewidth * symptoms.chip_rate:.2g}")
    return Finding("phase_noise", {"linewidth": in_hertz}, changes)


def carrier_detector_is_lost(symptoms: Symptoms) -> Finding | None:
    linewidth = symptoms.settings.detector == "carrier" and _linewidth(symptoms)
    if linewidth and symptoms.is_cured_by(detector="envelope"):
        return _finding(symptoms, linewidth, Change("receiver", {"detector": "envelope"}))
    return None


def envelope_is_disturbed(symptoms: Symptoms) -> Finding | None:
    if (linewidth := _linewidth(symptoms)) < _ENVELOPE_LINEWIDTH:
        return None
    # An echo that cancels the carrier spoils the coherence too. But the training then still
    # correlates over its whole length, which it cannot do on so wide a line.
    is_coherent = symptoms.own_power > np.mean(np.abs(symptoms.trainings) ** 2) / 4
    return None if is_coherent else _finding(symptoms, linewidth)
