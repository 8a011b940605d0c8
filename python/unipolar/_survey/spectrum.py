# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds amplitude-modulated carriers in samples, without decoding anything.

Our signal is a real waveform on a carrier. With the carrier's phase removed, all of it lies in the
real part, while noise and neighbours share themselves equally between the real and the imaginary
part. The difference of those two spectra is therefore the spectrum of our sidebands alone, whatever
else is there.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._common.samples import Samples

BLOCK = 2048
_LINE_BINS = 4 * BLOCK
_FRAMES_PER_GROUP = 8
_MAX_LINES = 6
# Noise exceeds this many standard deviations far less than once in a million.
_SIGNIFICANCE = 6.0
# At most this many blocks are searched for sidebands, and this many frames for lines.
_MAX_BLOCKS, _MAX_FRAMES = 256, 128


def finite(samples: Samples) -> Samples:
    """The samples, with zero for any that is not a number, or is too large to square."""
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(np.vdot(samples, samples)):
            return samples
        return np.where(np.abs(samples) < 1e12, samples, samples.dtype.type(0))


def rows(values: NDArray[Any], length: int) -> NDArray[Any]:
    """The values in rows of `length`, without those that are left over."""
    return values[: values.size // length * length].reshape(-1, length)


def smoothed(values: NDArray[Any], width: int) -> NDArray[Any]:
    padded = np.pad(values, (width // 2, width - 1 - width // 2), "reflect")
    sums = np.cumsum(np.r_[0.0, padded])
    return np.asarray((sums[width:] - sums[:-width]) / width)


def spectra(frames: NDArray[Any]) -> NDArray[Any]:
    """The power density of each row, whose mean over the bins is the row's mean power."""
    window = np.hanning(frames.shape[1])
    return np.asarray(np.abs(np.fft.fft(frames * window)) ** 2 / np.sum(window**2))


def strongest_blocks(samples: Samples, count: int, length: int = BLOCK) -> Samples:
    """Up to `count` blocks in their order: the strongest, and as many that are spread evenly."""
    blocks = rows(samples, length)
    if len(blocks) <= count:
        return blocks
    parts = blocks.view(np.float32)
    powers = np.einsum("ij,ij->i", parts, parts) - np.abs(blocks.sum(axis=1)) ** 2 / length
    strongest = np.argsort(powers)[-count // 2 :]
    spread = np.linspace(0, len(blocks) - 1, count // 2).astype(int)
    return blocks.take(np.union1d(strongest, spread), axis=0)


def lines(samples: Samples) -> list[float]:
    """The frequencies of the strongest spectral lines, in cycles per sample."""
    length = min(_LINE_BINS, samples.size // 2)
    if length < 256:
        return []
    density = spectra(strongest_blocks(samples, _MAX_FRAMES, length))
    # A line that is there for only one burst would be lost in the mean over all frames.
    groups = np.array_split(density, max(len(density) // _FRAMES_PER_GROUP, 1))
    peak = np.max([group.mean(axis=0) for group in groups], axis=0) + 1e-30
    around = np.lib.stride_tricks.sliding_window_view(np.pad(peak, 32, "wrap"), 65)
    needed = 2 + 12 / min(len(density), _FRAMES_PER_GROUP)
    is_line = (peak >= around[:, 28:37].max(axis=1)) & (peak > needed * np.median(around, axis=1))
    bins = np.array(sorted(np.flatnonzero(is_line), key=lambda k: -peak[k])[:_MAX_LINES], int)
    before, middle, after = np.log(around[bins, 31:34]).T
    places = bins + (after - before) / (2 * (2 * middle - before - after) + 1e-9)
    return list(map(float, (places / length + 0.5) % 1 - 0.5))


class Carrier(NamedTuple):
    """A line, and what surrounds it. Frequencies are in cycles per sample."""

    frequency: float
    # The width between the points where the sidebands fall to half. Our width is the chip rate.
    width: float
    # The sidebands' power over the error of its estimate.
    significance: float


def flat_band(excess: NDArray[Any]) -> tuple[float, float]:
    """The flat band that best fits a spectrum, which starts at bin 3 and has noise of variance 1.

    Returns the width of both sidebands together, and the band's height in standard deviations. The
    band ends where a raised cosine has fallen to a half. Bursts that come and go pile power up in
    the lowest bins, so the spectrum is first limited to twice its typical height.
    """

    def best(values: NDArray[Any]) -> tuple[int, float]:
        scores = np.cumsum(values) / np.sqrt(np.arange(1, values.size + 1))
        edge = int(np.argmax(scores[4:])) + 4
        return edge, float(scores[edge])

    outer_edge, _ = best(np.minimum(excess, 4))
    typical = max(float(np.median(excess[: outer_edge + 1])), 0)
    edge, height = best(np.minimum(excess, 2 * typical + 4))
    return 2 * (edge + 3.5) / BLOCK, height


def _carrier_at(blocks: Samples, frequency: float) -> Carrier:
    """Measures the sidebands about one frequency, in the blocks in which that line is strong."""
    blocks = blocks * np.exp(-2j * np.pi * frequency * np.arange(BLOCK)).astype(np.complex64)
    means = blocks.mean(axis=1)
    blocks *= np.exp(-1j * np.angle(means))[:, None].astype(np.complex64)
    blocks = blocks[np.abs(means) >= 0.5 * np.sort(np.abs(means))[-min(3, len(means))]]

    real, imaginary = (spectra(part)[:, 3 : BLOCK // 2] for part in (blocks.real, blocks.imag))
    sidebands, others = (real - imaginary).mean(axis=0), imaginary.mean(axis=0) + 1e-30
    # A neighbour counts for no more than the typical noise does.
    weights = np.minimum(np.median(others) / others, 1)
    # The Hann window makes neighbouring bins alike, which doubles the variance of their sum.
    error = float(np.median(others)) * np.sqrt(4 / len(blocks))
    return Carrier(frequency, *flat_band(sidebands * weights / error))


def modulated_carriers(samples: Samples) -> list[Carrier]:
    """The lines that have sidebands, with the clearest first."""
    blocks = strongest_blocks(samples, _MAX_BLOCKS)
    measured = (_carrier_at(blocks, frequency) for frequency in lines(samples))
    carriers = [carrier for carrier in measured if carrier.significance > _SIGNIFICANCE]
    return sorted(carriers, key=lambda carrier: -carrier.significance)
