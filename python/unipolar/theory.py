# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's closed forms, with its misprints corrected as docs/theory.md explains.

Every function takes numbers or arrays, and broadcasts them. `snr_db` is the paper's
E[x^2] / sigma_z^2. Noise powers are per chip, and thresholds too are relative to sigma_z.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from . import _native
from ._common.settings import Settings, has_layers, needs_bias

__all__ = [
    "best_threshold",
    "clipper_gain_db",
    "clipper_noise",
    "fitted_threshold",
    "layered_ber",
    "layering_cost_db",
    "plain_ber",
    "qam_ber",
    "qam_ber_paper",
    "threshold_gain_db",
    "threshold_noise",
    "total_gain_db",
]

Floats = NDArray[np.float64]

_NODES, _WEIGHTS = special.roots_legendre(64)
# A Gaussian has nothing that counts beyond this many standard deviations.
_REACH = 10.0


def _ratio(snr_db: ArrayLike) -> Floats:
    given = np.asarray(snr_db, dtype=float)
    if not np.all(np.isfinite(given)):
        raise ValueError(f"snr_db must be a finite number, not {given[~np.isfinite(given)][0]}")
    return np.asarray(10 ** (given / 10))


def qam_ber_paper(snr_db: ArrayLike, modulation: str = "16qam") -> Floats:
    """The paper's bit error rate for square QAM, which counts nearest neighbours only."""
    bits = _native.qam_bits(modulation)
    if bits == 1:
        raise ValueError("the paper's formula is for square QAM, not bpsk: use qam_ber()")
    distance = np.sqrt(1.5 * _ratio(snr_db) / (2**bits - 1))
    return np.asarray(2 / bits * (1 - 2 ** (-bits / 2)) * special.erfc(distance))


def qam_ber(snr_db: ArrayLike, modulation: str = "16qam") -> Floats:
    """The exact bit error rate of plain Flip or ACO in Gaussian noise, with Gray labels.

    As in the paper, N is large. At any N, Flip's two empty bins gain it a factor N / (N - 2).
    """
    bits = _native.qam_bits(modulation)
    axes = min(bits, 2)
    levels = np.arange(2 ** (bits // axes))
    # Crossing the boundary after level b changes the number of wrong bits by +-1.
    gray = levels ^ levels >> 1
    wrong = np.array([[bin(a ^ b).count("1") for b in gray] for a in gray])
    half_steps = 2 * (levels[None, :-1] - levels[:, None]) + 1
    change = np.diff(wrong) * np.sign(half_steps)
    half_step = np.sqrt(6 * _ratio(snr_db) / (axes * (levels.size**2 - 1)))
    crossed = special.ndtr(-half_step[..., None, None] * np.abs(half_steps))
    return np.asarray((change * crossed).sum((-2, -1)) * axes / (levels.size * bits))


def plain_ber(
    snr_db: ArrayLike,
    modulation: str = "16qam",
    *,
    scheme: str = "flip",
    envelope: bool = False,
    bias: float | None = None,
) -> Floats:
    """The bit error rate of plain Flip, ACO or DCO, also with a bias or behind the envelope.

    By Bussgang's theorem, the combined value is a multiple of x plus noise that is uncorrelated
    with it. This integrates both over x, and takes that noise to be Gaussian on the subcarriers.
    `bias` is in units of sigma_x, and is the transmitter's default unless it is given.
    """
    planned = _native.plan(Settings(scheme=scheme, modulation=modulation, bias=bias), 1)
    if has_layers(scheme):
        raise ValueError(f"{scheme} has layers: use layered_ber()")
    x = np.linspace(-_REACH, _REACH, 4001)
    weights = special.softmax(-(x**2) / 2)
    if needs_bias(scheme):
        chips = np.maximum(x + planned["bias"], 0)[None]
    else:
        chips = np.maximum([x, -x], 0) + planned["bias"]
    noise = (chips**2 @ weights).mean() / _ratio(snr_db)[..., None, None]
    means, variances = chips + 0 * noise, noise + 0 * chips
    if envelope:  # the moments of Rice's distribution
        t = chips**2 / (4 * noise)
        means = np.sqrt(np.pi * noise / 2) * ((1 + 2 * t) * special.i0e(t) + 2 * t * special.i1e(t))
        variances = chips**2 + 2 * noise - means**2
    values = means[..., 0, :] - means[..., 1:, :].sum(-2)
    values -= (values @ weights)[..., None]
    signal = (values * x @ weights) ** 2
    rest = (values**2 + variances.sum(-2)) @ weights - signal
    return qam_ber(10 * np.log10(signal / np.maximum(rest, 1e-20)), modulation)


def layering_cost_db(layers: ArrayLike) -> Floats:
    """The power of LACO or eU over that of its first layer, with equal energy on every carrier.

    Layer k is a rectified Gaussian of the amplitude 2^(-k/2). The layers' variances add, and so
    do their means.
    """
    count = np.asarray(layers, dtype=float)
    if not np.all((count >= 1) & (count == np.floor(count))):
        raise ValueError("layers must be a whole number from 1 up")
    amplitudes = (1 - 2 ** (-count / 2)) / (1 - 2**-0.5)
    powers = 2 - 2 ** (1 - count)
    return np.asarray(10 * np.log10(powers * (1 - 1 / np.pi) + amplitudes**2 / np.pi))


def layered_ber(snr_db: ArrayLike, modulation: str = "16qam", layers: ArrayLike = 4) -> Floats:
    """The bit error rate of LACO or eU when each layer is cancelled without error.

    A wrong decision adds noise to the later layers, so a receiver nears this only where
    errors are rare.
    """
    return qam_ber(np.subtract(snr_db, layering_cost_db(layers)), modulation)


def clipper_noise(snr_db: ArrayLike) -> Floats:
    """sigma_NC^2 / sigma_z^2: the noise after the negative clipper."""
    signal = 2 * _ratio(snr_db)
    bend = (signal - 1) * np.arctan(signal**-0.5) - np.sqrt(signal + 1)
    return np.asarray(0.75 + bend / (2 * np.pi))


def _partial_square(centre: Floats, low: Floats, high: Floats | float) -> Floats:
    """The integral of (z - centre)^2 over a unit Gaussian, from low to high."""

    def primitive(z: Floats | float) -> Floats:
        density = np.exp(-np.square(z) / 2) / np.sqrt(2 * np.pi)
        return np.asarray((2 * centre - z) * density - (1 + centre**2) * special.ndtr(-z))

    return primitive(high) - primitive(low)


def threshold_noise(snr_db: ArrayLike, threshold: ArrayLike) -> Floats:
    """sigma_eq^2 / sigma_z^2: the noise after the clipper and Algorithm 1.

    Let y1 hold the signal. Given y1, the mean over x and y2 has a closed form, which
    leaves one integral in place of the paper's three.
    """
    signal, c = (a[..., None] for a in np.broadcast_arrays(2 * _ratio(snr_db), threshold))
    if not np.all(c >= 0):
        raise ValueError("threshold must be 0 or more")
    c = np.minimum(c, _REACH * (np.sqrt(signal) + 2))
    edges = [np.full_like(c, -_REACH), 0 * c, np.minimum(c, _REACH), c, c + _REACH]
    shrink = np.sqrt(signal / (signal + 1))
    total = np.ones(c.shape[:-1])
    for low, high in itertools.pairwise(edges):
        y1 = low + (high - low) * (_NODES + 1) / 2
        u = shrink * y1
        density = np.exp(-(y1**2) / (2 * signal + 2)) * special.ndtr(u)
        density *= np.sqrt(2 / (np.pi * (signal + 1)))
        x = shrink * (u + np.sqrt(2 / np.pi) / special.erfcx(-u / np.sqrt(2)))
        kept = np.maximum(y1, 0)
        wins, loses = np.maximum(kept - c, 0), kept + c
        case_a = _partial_square(kept - x, wins, loses)
        case_b = special.ndtr(wins) * (kept - x) ** 2
        case_c = _partial_square(-x, loses, loses + _REACH)
        # Counted from the error of y1 itself, which is sigma_z^2 on average.
        excess = case_a + case_b + case_c - (y1 - x) ** 2
        total += (density * excess * _WEIGHTS * (high - low) / 2).sum(-1)
    return total / 2


def _search(snr_db: float) -> float:
    found = optimize.minimize_scalar(
        lambda c: float(threshold_noise(snr_db, c)), bounds=(0, 2.5), method="bounded"
    )
    return float(found.x) if found.fun < clipper_noise(snr_db) - 1e-9 else np.inf


def best_threshold(snr_db: ArrayLike) -> Floats:
    """The threshold with the least noise, by search. Infinite where none beats the clipper."""
    return np.asarray(np.vectorize(_search, otypes=[float])(snr_db))


def fitted_threshold(snr_db: ArrayLike) -> Floats:
    """The paper's fit to the best threshold, as the blocks use it. Infinite up to 4.5 dB."""
    _ratio(snr_db)
    return np.asarray(_native.fitted_threshold(snr_db))


def clipper_gain_db(snr_db: ArrayLike) -> Floats:
    """What the negative clipper gains in mean square error."""
    return np.asarray(-10 * np.log10(clipper_noise(snr_db)))


def total_gain_db(snr_db: ArrayLike, threshold: ArrayLike | None = None) -> Floats:
    """What the clipper and the threshold gain together. By default, at the best threshold."""
    chosen = best_threshold(snr_db) if threshold is None else threshold
    return np.asarray(-10 * np.log10(threshold_noise(snr_db, chosen)))


def threshold_gain_db(snr_db: ArrayLike, threshold: ArrayLike | None = None) -> Floats:
    """What the threshold adds to the clipper's gain."""
    return np.asarray(total_gain_db(snr_db, threshold) - clipper_gain_db(snr_db))
