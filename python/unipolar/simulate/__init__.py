# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo simulations, as `gr_unipolar ber` and `gr_unipolar per` make them."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.results import Row
from .._common.settings import in_range, made_from
from .._common.user_code import Combiner
from ._ber import Case
from ._packets import AXES, Channel, is_sweep, links
from ._trials import checked_snrs

__all__ = ["Curve", "PacketCurve", "ber", "packets"]

_Curve = TypeVar("_Curve")
_MOST = 1e15


@dataclass(frozen=True, eq=False)
class Curve:
    """The result of ber(). Each array has one value for each SNR."""

    snr_db: NDArray[np.float64]
    ber: NDArray[np.float64]
    ber_low: NDArray[np.float64]
    """The lower end of the 95% confidence interval."""
    ber_high: NDArray[np.float64]
    errors: NDArray[np.int64]
    bits: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class PacketCurve:
    """The result of packets(). Each array has one value for each SNR."""

    snr_db: NDArray[np.float64]
    """The SNR of the mean power, whichever axis was asked for."""
    peak_snr_db: NDArray[np.float64]
    loss: NDArray[np.float64]
    loss_low: NDArray[np.float64]
    """The lower end of the 95% confidence interval."""
    loss_high: NDArray[np.float64]
    bits_per_chip: NDArray[np.float64]
    """The goodput: the payload bits that arrived intact, over every chip that was sent."""


def _curve(kind: type[_Curve], rows: list[Row]) -> _Curve:
    keys = {name: "packet_loss" if name == "loss" else name for name in kind.__annotations__}
    return kind(**{name: np.array([row[key] for row in rows]) for name, key in keys.items()})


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
    """The bit error rate at each SNR. With a code, the bits go in 1500-byte packets.

    `channel` is "awgn", "envelope", "diffuse" or "diode". `tau_chips` is the diffuse channel's
    decay, `detector`, `linewidth` and `drift` are for "envelope", and `knee` and `predistort` for
    "diode". `bias` is DCO's, in units of sigma_x. A point ends after `errors` errors or `max_bits`
    bits.
    """
    case, snrs_db = made_from(Case, locals()), checked_snrs(snr_db)
    errors, seed = in_range("errors", errors, 1, _MOST, int), in_range("seed", seed, 0, _MOST, int)
    max_bits = int(in_range("max_bits", max_bits, 1, _MOST))
    return _curve(Curve, [case.row(snr, errors, max_bits, seed) for snr in snrs_db])


def packets(
    snr_db: ArrayLike,
    size: int = 1500,
    packets: int = 300,
    *,
    axis: str = "snr",
    channel: Channel = "radio",
    seed: int = 0,
    **settings: Any,
) -> Any:
    """The loss of packets of `size` bytes at each SNR, through the whole modem, as a PacketCurve.

    With `axis="peak-snr"`, the SNRs are those of the sender's peak. `channel` is "radio", "diode",
    or a function f(samples) or f(samples, random) that returns one burst before the noise.
    `settings` are the keywords of modem.Transmitter and modem.Receiver, and the faults of the
    blocks radio_channel and diode_channel. If some are lists, the result is a list of curves:
    those of `mode` first, and then one for each combination of the other lists.
    """
    if axis not in AXES:
        raise ValueError(f"axis must be snr or peak-snr, not {axis!r:.40}")
    counts = in_range("packets", packets, 1, _MOST, int), in_range("seed", seed, 0, _MOST, int)
    run = checked_snrs(snr_db), axis, *counts
    each = links(size, given := settings | {"channel": channel})
    has_lists = any(is_sweep(name, value) for name, value in given.items())
    if len(each) > 1 and not has_lists:
        raise ValueError("mode chooses the scheme: to compare a mode with a scheme, give lists")
    curves = [_curve(PacketCurve, list(link.rows(*run))) for link in each]
    return curves if has_lists else curves[0]
