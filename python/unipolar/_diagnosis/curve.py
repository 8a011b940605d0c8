# SPDX-License-Identifier: GPL-3.0-or-later
"""The check for a detector whose output is a power of what was sent, as a diode's is."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._common.samples import Samples
from .._common.settings import needs_bias
from ..modem import Packet
from .findings import Change, Finding
from .symptoms import Symptoms

_SPS, _PACKETS = 2, 4
_EXPONENTS, _DRIVES = np.geomspace(1 / 3.3, 3.3, 13), np.geomspace(1, 64, 13)
# Exponents in this range count as no curve. The sender's own peak control can mimic the lower ones,
# and the higher ones cost even the highest modes little.
_STRAIGHT = (0.8, 1.07)
# A header of version 1 does not state the headroom.
_HEADROOMS = (1.2, 1.55, 2.0, 2.5, 3.0, 5.0)
# The fit allows for this many taps before and after the direct tap.
_EARLY, _LATE = 2, 8
# The F statistics above which a power beats a straight line, and a limiter, which resembles a root.
_OVER_LINE, _OVER_LIMITER = 60, 15


class Fit(NamedTuple):
    """`sent` and `heard` are the known chips, as shares of their peaks."""

    exponent: float
    sent: Samples
    heard: Samples


def _known_chips(packet: Packet, headroom: float) -> Samples:
    """The training and the header's first symbol, as shares of the sender's peak."""
    known, bias = packet._estimates.sent[: _native.OPENING_CHIPS], packet._estimates.bias
    chips = bias - 1 + 2 * known if needs_bias(packet.scheme) else bias + known
    return np.minimum(chips / (bias + headroom), 1)


def _regress(heard: Samples, chips: Samples) -> tuple[float, Samples]:
    """The squared error of the best short filter, and the heard chips without its gain."""
    taps = np.lib.stride_tricks.sliding_window_view(chips, _EARLY + _LATE + 1)
    design = np.c_[taps, np.ones(len(taps))]
    wanted = heard[_LATE:-_EARLY]
    weights = np.linalg.solve(design.T @ design + 1e-9 * np.eye(design.shape[1]), design.T @ wanted)
    error = float(np.sum((wanted - design @ weights) ** 2))
    return error, (heard - weights[-1]) / (weights[:-1].sum() or 1)


def fit(symptoms: Symptoms) -> Fit | None:
    """The curve acts between the pulse and the matched filter, so the fit simulates both filters.

    There is no fit unless a power explains the chips better than a line or a soft limiter does.
    """
    packets = [p for p in symptoms.examined if p.scheme == symptoms.examined[0].scheme][:_PACKETS]
    if not packets:
        return None
    openings = [packet._estimates.heard[: _native.OPENING_CHIPS] for packet in packets]
    heard = np.concatenate([(h - h.mean()) / (h.std() + 1e-30) for h in openings]).astype(float)

    def trial(law: Any, value: float, headroom: float, pulse: str) -> tuple[float, Samples]:
        chips = np.concatenate([_known_chips(packet, headroom) for packet in packets])
        bent = law(np.abs(_native.shape_pulses(chips, pulse, _SPS)), value)
        return _regress(heard, np.convolve(bent, _native.matched_taps(_SPS), "same")[::_SPS])

    stated = packets[0]._estimates.headroom
    senders = list(itertools.product([stated] if stated else _HEADROOMS, _native.PULSES))
    candidates = itertools.product(_EXPONENTS, senders)
    coarse, sender = min(candidates, key=lambda pair: trial(np.power, pair[0], *pair[1])[0])
    finer = coarse * np.geomspace(0.85, 1 / 0.85, 17)
    exponent = float(min(finer, key=lambda exponent: trial(np.power, exponent, *sender)[0]))
    error, straightened = trial(np.power, exponent, *sender)
    rivals: list[tuple[Any, float, float]] = [(np.power, 1, _OVER_LINE)]
    if exponent < 1:
        rivals += [(lambda x, drive: np.tanh(drive * x), d, _OVER_LIMITER) for d in _DRIVES]
    is_real = error < 0.5 * heard.size and all(
        (trial(law, value, *other)[0] - error) * heard.size > least * error
        for (law, value, least), other in itertools.product(rivals, senders)
    )
    # A root comes from the sender's exponent, which has a limit and needs the positive pulse.
    is_possible = exponent > 1 or (exponent >= _EXPONENTS[0] and sender[1] == "positive")
    if not (is_real and is_possible) or _STRAIGHT[0] < exponent < _STRAIGHT[1]:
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
    present = known or (1 if found.exponent > 1 else 2)
    wanted = round(min(max(present * found.exponent, 1), 3), 2)
    changes = (Change("sender", {"predistort": wanted}),) if wanted != present else ()
    evidence = f"what is heard is the power {found.exponent:.2f} of what was sent"
    if known:
        return Finding("curved", evidence, "change the detector's input level", changes)
    if found.exponent > 1:
        evidence += ", as behind a diode. Multiply the sender's exponent by that, so if it has none"
        return Finding("curved", evidence, "predistort the signal", changes)
    evidence += ", so the sender's exponent is too high. Multiply it by that, so if it is 2"
    return Finding("curved", evidence, "predistort the signal less", changes)
