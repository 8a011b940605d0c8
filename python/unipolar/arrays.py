# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' kernels on NumPy arrays, with no flowgraph. They release the GIL.

Input of any shape is read as one stream of whole OFDM symbols, and output is flat.
Carriers have unit mean energy, and chips are at the transmitter's scale.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._common.user_code import Combiner

__all__ = ["combine", "demodulate", "modulate", "qam_decide", "qam_map"]


def qam_map(labels: ArrayLike, modulation: str = "16qam") -> NDArray[np.complex64]:
    """Gray-labelled constellation points for integers from 0 to M - 1."""
    given, size = np.asarray(labels), 2 ** _native.qam_bits(modulation)
    if given.size and (given.dtype.kind not in "biu" or given.min() < 0 or given.max() >= size):
        raise ValueError(f"labels must be integers from 0 to {size - 1} for {modulation}")
    return _native.qam_map(given, modulation)


def qam_decide(points: ArrayLike, modulation: str = "16qam") -> NDArray[np.uint8]:
    """The label of the constellation point nearest to each of `points`."""
    return _native.qam_decide(points, modulation)


def modulate(
    carriers: ArrayLike,
    fft_len: int = 256,
    cp_len: int = 16,
    *,
    scheme: str = "flip",
    bias: float = 3.0,
    layers: int | None = None,
) -> NDArray[np.float32]:
    """Carriers to non-negative chips. `bias` is DCO's, in units of sigma_x.

    A layered symbol takes the carriers of one layer after another.
    """
    if not 0 <= bias <= 100:
        raise ValueError(f"bias must be from 0 to 100, not {bias}")
    return _native.Geometry(scheme, fft_len, cp_len, layers).modulate(carriers, bias)


def combine(
    chips: ArrayLike,
    fft_len: int = 256,
    cp_len: int = 16,
    *,
    scheme: str = "flip",
    combiner: str = "plain",
    noise_variance: float | None = None,
    envelope: bool = False,
    layers: int | None = None,
) -> NDArray[np.float32]:
    """Chips to one bipolar value for each pair, as the combiner gives it.

    `noise_variance` is sigma_z^2, for one real dimension. `envelope` says that the chips
    are magnitudes of signal plus complex noise.
    """
    if combiner in ("iterative", "auto"):
        raise ValueError(f"combiner '{combiner}' works on carriers: call demodulate()")
    geometry = _native.Geometry(scheme, fft_len, cp_len, layers)
    return geometry.combine(_real(chips), combiner, _noise(noise_variance, combiner), envelope)


def demodulate(
    chips: ArrayLike,
    fft_len: int = 256,
    cp_len: int = 16,
    *,
    scheme: str = "flip",
    combiner: str | Combiner = "plain",
    noise_variance: float | None = None,
    envelope: bool = False,
    modulation: str = "16qam",
    taps: Sequence[float] = (1.0,),
    layers: int | None = None,
) -> NDArray[np.complex64]:
    """Chips to carriers: equalise for `taps`, combine, transform, and undo the shrinkage.

    Only the iterative combiner and the layered schemes use `modulation`. The other arguments are
    as in combine(). A function f(first, second, noise_variance) gets all the pairs in one call, and
    its values keep their gain.
    """
    geometry = _native.Geometry(scheme, fft_len, cp_len, layers)
    if np.iscomplexobj(taps):
        raise ValueError("taps must be real: they act on chips, after any detector")
    noise = _noise(noise_variance, combiner)
    return geometry.demodulate(_real(chips), combiner, modulation, noise, envelope, list(taps))


def _real(chips: ArrayLike) -> ArrayLike:
    if np.iscomplexobj(chips):
        raise ValueError("chips must be real: take their magnitude, and give envelope=True")
    return chips


def _noise(variance: float | None, combiner: str | Combiner) -> float:
    if variance is None:
        if combiner in ("threshold", "mmse", "iterative", "auto"):
            raise ValueError(f"combiner '{combiner}' needs noise_variance")
        variance = 0.0
    if not 0 <= variance < math.inf:
        raise ValueError(f"noise_variance must be finite and 0 or more, not {variance}")
    return max(variance, 1e-8)
