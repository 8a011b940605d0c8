# SPDX-License-Identifier: GPL-3.0-or-later
"""Identifies bursts of ours by their training alone, far below the SNR that a header needs."""

from typing import NamedTuple

import numpy as np

from .. import _native
from .._common.samples import Samples
from .spectrum import lines, smoothed

# The silence with which a burst starts.
LEAD_CHIPS = 32
# Noise lifts the correlation's power this far over its mean at one place in about 10^10.
_COMPLEX_THRESHOLD, _REAL_THRESHOLD = 24, 44


class Sightings(NamedTuple):
    """A carrier in cycles per sample, and the samples at which bursts on it start."""

    carrier: float
    starts: list[int]


def find_trainings(samples: Samples, sps: int) -> Sightings:
    """Correlates the samples with the training, on each of their strongest spectral lines."""
    known, is_complex = _native.shape_pulses(_native.TRAINING, "rrc", sps), np.iscomplexobj(samples)
    if samples.size < 2 * known.size:
        return Sightings(0.0, [])
    spectrum = np.fft.fft(samples - samples.mean(), 1 << (samples.size - 1).bit_length())
    # Dividing by the spectrum's density keeps a narrowband neighbour from hiding the training.
    density = smoothed(np.abs(spectrum) ** 2, spectrum.size // 256)
    spectrum /= np.maximum(density, np.median(density[::16])) + 1e-30
    carriers = [0.0]
    if is_complex:  # a carrier that was removed still gives the squared samples a line
        carriers = lines(samples)[:3] + [line / 2 for line in lines(samples**2)[:1]]
    for carrier in carriers:
        wanted = (known - known.mean()) * np.exp(2j * np.pi * carrier * np.arange(known.size))
        correlation = np.fft.ifft(spectrum * np.fft.fft(wanted, spectrum.size).conj())
        powers = np.abs(correlation[: samples.size - known.size]) ** 2
        scores = powers / (smoothed(powers, known.size) + 1e-6 * powers.mean() + 1e-300)
        hits = np.flatnonzero(scores > (_COMPLEX_THRESHOLD if is_complex else _REAL_THRESHOLD))
        if hits.size:
            bursts = np.split(hits, 1 + np.flatnonzero(np.diff(hits) > known.size))
            peaks = [int(places[np.argmax(powers[places])]) for places in bursts]
            return Sightings(carrier, [peak - LEAD_CHIPS * sps for peak in peaks])
    return Sightings(0.0, [])
