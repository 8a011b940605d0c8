# SPDX-License-Identifier: GPL-3.0-or-later
"""The check for a detector whose output is a power of what was sent, as a diode's is."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._common.settings import needs_bias
from ..modem import Packet
from .findings import Change, Finding
from .symptoms import Symptoms

_SPS, _PACKETS = 2, 4
_EXPONENTS = np.geomspace(1 / 3.3, 3.3, 13)
# Exponents in this range count as no curve. The sender's own peak control can mimic the lower ones,
# and the higher ones cost even the highest modes little.
_STRAIGHT = (0.8, 1.07)
# A header of version 1 does not state the headroom.
_HEADROOMS = (1.2, 1.55, 2.0, 2.5, 3.0, 5.0)
# The fit allows for this many taps before and after the direct tap.
_EARLY, _LATE = 2, 8
# The F statistics above which a power beats a straight line, and a limiter, which resembles a root.
_OVER_LINE, _OVER_LIMITER = 60, 15

Floats = NDArray[np.floating[Any]]


class Fit(NamedTuple):
    """`sent` and `heard` are the known chips, as shares of their peaks."""

    exponent: float
    sent: Floats
    heard: Floats


def _known_chips(packet: Packet, headroom: float) -> Floats:
    """The training and the header's first symbol, as shares of the sender's peak."""
    known, bias = packet._estimates.sent[: _native.OPENING_CHIPS], packet._estimates.bias
    chips = bias - 1 + 2 * known if needs_bias(packet.scheme) else bias + known
    return np.minimum(chips / (bias + headroom), 1)


def _regress(heard: Floats, chips: Floats) -> tuple[float, Floats]:
    """The squared error of the best short filter, and the heard chips without its gain."""
    taps = np.lib.stride_tricks.sliding_window_view(chips, _EARLY + _LATE + 1)
    design = np.c_[taps, np.ones(len(taps))]
    wanted = heard[_LATE:-_EARLY]
    weights = np.linalg.solve(design.T @ design + 1e-9 * np.eye(design.shape[1]), design.T @ wanted)
    error = float(np.sum((wanted - design @ weights) ** 2))
    return error, (heard - weights[-1]) / (weights[:-1].sum() or 1)


def _limited(levels: Floats, drive: float) -> Floats:
    return np.asarray(np.tanh(drive * levels))


def fit(symptoms: Symptoms) -> Fit | None:
    """The curve acts between the pulse and the matched filter, so the fit simulates both filters.

    There is no fit unless a power explains the chips better than a line or a soft limiter does.
    """
    packets = [p for p in symptoms.examined if p.scheme == symptoms.examined[0].scheme][:_PACKETS]
    if not packets:
        return None
    openings = [packet._estimates.heard[: _native.OPENING_CHIPS] for packet in packets]
    heard = np.concatenate([(h - h.mean()) / (h.std() + 1e-30) for h in openings]).astype(float)
    stated = packets[0]._estimates.headroom

    def trial(law: Any, value: float, headroom: float, pulse: str) -> tuple[float, Floats]:
        chips = np.concatenate([_known_chips(packet, headroom) for packet in packets])
        bent = law(np.abs(_native.shape_pulses(chips, pulse, _SPS)), value)
        return _regress(heard, np.convolve(bent, _native.matched_taps(_SPS), "same")[::_SPS])

    # A header states the headroom in twentieths. Any other value was measured from the peaks,
    # which the curve itself has moved.
    is_known = stated < 5 and abs(20 * stated - round(20 * stated)) < 1e-3
    senders = list(itertools.product([stated] if is_known else _HEADROOMS, _native.PULSES))
    coarse, sender = min(
        itertools.product(_EXPONENTS, senders),
        key=lambda pair: trial(np.power, pair[0], *pair[1])[0],
    )
    finer = coarse * np.geomspace(0.85, 1 / 0.85, 17)
    exponent = float(min(finer, key=lambda exponent: trial(np.power, exponent, *sender)[0]))
    error, straightened = trial(np.power, exponent, *sender)
    drives = (1, 2, 4, 8, 16, 32) if exponent < 1 else ()
    rivals = [(np.power, 1, _OVER_LINE), *((_limited, drive, _OVER_LIMITER) for drive in drives)]
    is_real = error < 0.5 * heard.size and all(
        (trial(law, value, *other)[0] - error) * heard.size > least * error
        for (law, value, least), other in itertools.product(rivals, senders)
    )
    # No sender's exponent explains a power below the search's range.
    if not is_real or exponent < _EXPONENTS[0] or _STRAIGHT[0] < exponent < _STRAIGHT[1]:
        return None
    sent = np.concatenate([_known_chips(packet, sender[0]) for packet in packets])
    return Fit(exponent, sent, straightened)


def curved(symptoms: Symptoms) -> Finding | None:
    # Behind the envelope detector, the noise and any echo bend the smallest chips too.
    is_clear = symptoms.snr_db >= 12 and not symptoms.strong_echo and symptoms.echo[2] <= 0.06
    found = fit(symptoms) if is_clear or symptoms.is_baseband else None
    if not found or (found.exponent > 1 and not symptoms.is_baseband):
        return None
    known = symptoms.radio and symptoms.radio.predistort
    kind = "known" if known else "too_low" if found.exponent > 1 else "too_high"
    present = known or (1 if found.exponent > 1 else 2)
    wanted = round(min(max(present * found.exponent, 1), 3), 2)
    changes = (Change("sender", {"predistort": wanted}),) if wanted != present else ()
    return Finding(f"curved.{kind}", {"exponent": found.exponent}, changes)
