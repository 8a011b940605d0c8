# SPDX-License-Identifier: GPL-3.0-or-later
"""Confidence intervals of error rates, for errors that come in clumps.

A failed codeword or a fade costs many bits at once, so a count of errors varies far more than a
binomial count. docs/measuring.md has the method, and tests/experiments/test_intervals.py measures
how often the intervals hold.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
# A packet that a code fails to decode typically has up to this share of wrong bits.
_FAILED_PACKET_SHARE = 0.02


def interval(
    errors: int, trials: int, variance: float = 0.0, unseen: float = 1.0
) -> tuple[float, float]:
    """The bounds on the rate. With the defaults they are Clopper and Pearson's.

    `variance` is that of `errors`, and gives the size of a clump. Errors and trials are then
    counted in clumps. The upper bound allows for one more clump, of at least `unseen` errors.
    """
    right = trials - errors
    clump = max(variance * trials / (errors * right), 1) if errors and right else 1
    unseen = max(unseen, clump)
    upper_clump = (errors * clump + unseen**2) / (errors + unseen)
    low = special.betaincinv(errors / clump, right / clump + 1, _TAIL) if errors else 0
    high = special.betaincinv((errors + unseen) / upper_clump, right / upper_clump, 1 - _TAIL)
    return float(low), float(high) if right else 1.0


def variance_of_total(errors: int, squared_deviations: float, groups: int) -> float:
    """The variance of `errors`, estimated from independent groups and widened by Student's t."""
    if groups < 2:
        return float(errors) ** 2
    widening = special.stdtrit(groups - 1, _TAIL) / special.ndtri(_TAIL)
    return float(squared_deviations * groups / (groups - 1) * widening**2)


def variance_of_series(errors: ArrayLike, groups: int) -> float:
    """The variance of a series' sum. Neighbours may be alike, so they are summed in `groups`."""
    series = np.asarray(errors, float)
    if not series.size:
        return 0.0
    parts = np.array_split(series - series.mean(), min(groups, series.size))
    return variance_of_total(int(series.sum()), sum(part.sum() ** 2 for part in parts), len(parts))


def unseen_in_codeword(packet_bits: int, failed_packets: int) -> float:
    """The errors that one more failed packet may bring. Failures that were seen show their size."""
    return _FAILED_PACKET_SHARE * packet_bits / (1 + failed_packets)
