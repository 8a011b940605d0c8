# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulated curves, each simulated once, however many figures show it."""

import functools
import itertools
import math
from collections.abc import Iterable

from ..._common.results import Row
from ...simulate._ber import Case
from . import linewidth

TARGET_BER = 1e-4
_FIRST_SNR_DB, _LAST_SNR_DB = 8, 34
CHANNELS = {
    "AWGN": Case(),
    "envelope": Case(channel="envelope"),
    "diffuse, tau = 1": Case(channel="diffuse", tau_chips=1),
    "diffuse, tau = 2": Case(channel="diffuse", tau_chips=2),
}


def crossing_db(points: Iterable[tuple[float, float]]) -> float:
    """Where a falling curve of SNRs and bit error rates passes the target, or else NaN."""
    for (left, high), (right, low) in itertools.pairwise(point for point in points if point[1]):
        if high >= TARGET_BER > low:
            return left + (right - left) * math.log(high / TARGET_BER) / math.log(high / low)
    return math.nan


class Curves:
    def __init__(self, errors: int) -> None:
        self._errors = errors
        self._known: dict[Case, list[Row]] = {}

    def of(self, case: Case) -> list[Row]:
        """A point for each decibel, down to a little below the target."""
        points = self._known.setdefault(case, [])
        for snr_db in range(_FIRST_SNR_DB + len(points), _LAST_SNR_DB + 1):
            if points and points[-1]["ber"] < TARGET_BER / 2:
                break
            points.append(case.row(snr_db, self._errors, round(self._errors / TARGET_BER)))
        return points

    def needed_db(self, case: Case) -> float:
        """The SNR for the target bit error rate."""
        return crossing_db((point["snr_db"], point["ber"]) for point in self.of(case))

    @functools.cached_property
    def against_linewidth(self) -> dict[str, list[float]]:
        return linewidth.required_db(packets=max(self._errors // 20, 10))

    def points(self) -> list[Row]:
        return list(itertools.chain(*self._known.values()))
