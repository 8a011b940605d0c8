# SPDX-License-Identifier: GPL-3.0-or-later
"""Physical quantities, as numbers and as text."""

import math


def decibels(ratio: float) -> float:
    """A ratio of powers in dB. The result is finite even for zero."""
    return 10 * math.log10(min(max(ratio, 1e-20), 1e20))


def hertz(value: float, unit: str = "Hz") -> str:
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= scale:
            return f"{value / scale:.7g} {prefix}{unit}"
    return f"{value:.7g} {unit}"
