# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo bit error rates with ideal timing and a known channel, as `gr_unipolar ber` gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.combiners import Combiner
from .._common.settings import checked, made_from
from ._ber import Case, count_errors

__all__ = ["Curve", "ber"]


@dataclass(frozen=True, eq=False)
class Curve:
    """Each array has one value for each SNR."""

    snr_db: NDArray[np.float64]
    ber: NDArray[np.float64]
    ber_low: NDArray[np.float64]
    """The lower end of the 95% confidence interval."""
    ber_high: NDArray[np.float64]
    errors: NDArray[np.int64]
    bits: NDArray[np.int64]


def ber(
    snr_db: ArrayLike,
    fft_len: int = 256,
    cp_len: int = 16,
    *,
    scheme: str = "flip",
    modulation: str = "16qam",
    combiner: str | Combiner = "auto",
    channel: str = "awgn",
    tau_chips: float = 1.0,
    bias: float = 3.0,
    errors: int = 1000,
    max_bits: float = 1e8,
    seed: int = 0,
    layers: int | None = None,
    fec: str = "none",
    detector: str = "envelope",
    linewidth: float = 0.0,
    drift: float = 0.0,
    knee: float = 10.0,
    predistort: float = 1.0,
) -> Curve:
    """The bit error rate at each SNR. With a code, it is that of 1500-byte packets.

    `channel` is "awgn", "envelope", "diffuse" or "diode". `tau_chips` is the diffuse channel's
    decay, `detector`, `linewidth` and `drift` are for "envelope", and `knee` and `predistort` for
    "diode". `bias` is DCO's, in units of sigma_x. A point ends after `errors` errors or `max_bits`
    bits.
    """
    try:
        snrs_db = np.atleast_1d(snr_db)
    except ValueError:
        raise ValueError("snr_db must be a vector, and not ragged") from None
    if snrs_db.dtype.kind not in "iuf" or snrs_db.ndim != 1:
        raise TypeError("snr_db must be a number, or a sequence of numbers")
    for name, value, least in (("errors", errors, 1), ("max_bits", max_bits, 1), ("seed", seed, 0)):
        if not least <= checked(name, value, float if name == "max_bits" else int) <= 1e15:
            raise ValueError(f"{name} must be from {least} to 1e15, not {value}")
    case = made_from(Case, locals())

    counts = [count_errors(case, float(snr), errors, int(max_bits), int(seed)) for snr in snrs_db]
    wrong, bits = np.array([count[:2] for count in counts], np.int64).reshape(-1, 2).T
    low, high = np.array([count[2:] for count in counts]).reshape(-1, 2).T
    return Curve(snrs_db.astype(float), wrong / bits, low, high, wrong, bits)
