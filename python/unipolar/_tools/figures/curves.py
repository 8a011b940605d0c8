# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulated curves, each run once however many figures show it."""

import functools
import itertools
import math

from ..._common.results import Row
from ...simulate._ber import Case, count_errors, crossing_db
from . import linewidth

TARGET_BER = 1e-4
FIRST_SNR_DB, LAST_SNR_DB = 8, 34
CHANNELS = {
    "AWGN": Case(),
    "envelope": Case(channel="envelope"),
    "diffuse, tau = 1": Case(channel="diffuse", tau_chips=1),
    "diffuse, tau = 2": Case(channel="diffuse", tau_chips=2),
}


def optical_offset_db(case: Case) -> float:
    """From the electrical SNR, E[x^2] / sigma_z^2, to the optical, E[x]^2 / sigma_z^2."""
    mean, power = case.chip_moments()
    return 10 * math.log10(mean**2 / power)


class Curves:
    def __init__(self, errors: int) -> None:
        self._errors = errors
        self._known: dict[Case, list[Row]] = {}

    def of(self, case: Case) -> list[Row]:
        """A point for each decibel, down to a little below the target."""
        if case not in self._known:
            points: list[Row] = []
            for snr_db in range(FIRST_SNR_DB, LAST_SNR_DB + 1):
                counts = count_errors(case, snr_db, self._errors, round(self._errors / TARGET_BER))
                points.append(case.point(snr_db, *counts))
                if points[-1]["ber"] < TARGET_BER / 2:
                    break
            self._known[case] = points
        return self._known[case]

    def needed_db(self, case: Case) -> float:
        """The SNR for the target bit error rate."""
        points = self.of(case)
        return crossing_db([p["snr_db"] for p in points], [p["ber"] for p in points], TARGET_BER)

    @functools.cached_property
    def against_linewidth(self) -> dict[str, list[float]]:
        return linewidth.required_db(packets=max(self._errors // 20, 10))

    def points(self) -> list[Row]:
        return list(itertools.chain(*self._known.values()))
