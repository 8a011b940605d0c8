# SPDX-License-Identifier: GPL-3.0-or-later
"""The capacity of a non-negative input behind an envelope detector, by Blahut and Arimoto.

Amplitudes are in units of sigma_z, so the output follows Rice's distribution.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

_STEP, _ROUNDS = 0.25, 500


def _maximise(peak: float, price: float) -> tuple[float, float]:
    """The bits and the mean power of the input that maximises nats - price * power."""
    inputs = np.linspace(0, peak, round(min(peak / _STEP, 200)) + 2)[:, None]
    outputs = np.arange(_STEP / 2, peak + 6, _STEP)
    channel: NDArray[np.float64] = (
        outputs * special.i0e(inputs * outputs) * np.exp(-((outputs - inputs) ** 2) / 2)
    )
    channel /= channel.sum(1, keepdims=True)
    entropy, powers = special.entr(channel).sum(1), inputs[:, 0] ** 2
    shares = special.softmax(-price * powers)
    for _ in range(_ROUNDS):
        divergence = -entropy - channel @ np.log(shares @ channel + 1e-300)
        nats = shares @ divergence
        shares = special.softmax(np.log(shares + 1e-300) + divergence - price * powers)
    return float(nats / np.log(2)), float(shares @ powers)


def under_peak_limit() -> tuple[list[float], list[float]]:
    """Peak SNRs in dB, and the bits a chip at each."""
    snrs_db = np.arange(0.0, 31).tolist()
    return snrs_db, [_maximise(10 ** (snr_db / 20), 0)[0] for snr_db in snrs_db]


def under_mean_limit() -> tuple[list[float], list[float]]:
    """Mean SNRs in dB, and the bits a chip at each."""
    points = [_maximise(5 + 3 / price**0.5, price) for price in np.geomspace(0.3, 0.002, 28)]
    return [float(10 * np.log10(power)) for _, power in points], [bits for bits, _ in points]
