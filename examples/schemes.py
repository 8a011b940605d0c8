# SPDX-License-Identifier: GPL-3.0-or-later
"""Four schemes to copy from, for an fft_len of 256. docs/schemes.md compares them.

gr_unipolar per --snr 4 6 8 10 --scheme flip examples/schemes.py:OnOff
"""

import numpy as np
from gnuradio.unipolar import modem
from numpy.typing import NDArray

N = 256
Bits = NDArray[np.int64]
Reals = NDArray[np.float64]


def labels_of(bits: Bits, width: int) -> Bits:
    """Each `width` bits of a symbol as one number, with the highest bit first."""
    labels: Bits = bits.reshape(len(bits), -1, width) @ (1 << np.arange(width)[::-1])
    return labels


def llrs_of(values: NDArray[np.inexact], points: NDArray[np.inexact], variance: float) -> Reals:
    """log P(0) / P(1) for the bits of each value, from the nearest point with each bit.

    `variance` is that of the noise on a real value, or on each part of a complex one.
    """
    distances = np.abs(values - points[:, None, None]) ** 2 / (2 * variance)
    width = len(points).bit_length() - 1
    ones = [(np.arange(len(points)) >> shift) % 2 == 1 for shift in range(width)[::-1]]
    llrs = [distances[one].min(axis=0) - distances[~one].min(axis=0) for one in ones]
    return np.stack(llrs, axis=-1).reshape(len(values), -1)


class OnOff(modem.Scheme):
    """On-off keying: each chip is one bit."""

    bits = N

    def modulate(self, bits: Bits) -> Bits:
        return bits

    def demodulate(self, heard: modem.Heard) -> NDArray[np.float32]:
        return (0.5 - heard.chips) / heard.noise_variance


class PamDmt(modem.Scheme):
    """PAM-DMT, with 4-PAM on the imaginary part of each subcarrier.

    The symbol is then odd in time, so clipping it at zero disturbs only the real parts.
    """

    bits = 2 * (N // 2 - 1)
    levels = np.array([-3.0, -1.0, 3.0, 1.0])  # in Gray's order

    def modulate(self, bits: Bits) -> Reals:
        bins = np.zeros((len(bits), N // 2 + 1), complex)
        bins[:, 1:-1] = 1j * self.levels[labels_of(bits, 2)]
        return np.maximum(np.fft.irfft(bins, norm="ortho"), 0)

    def demodulate(self, heard: modem.Heard) -> Reals:
        # Clipping has halved each level. Half of a bin's noise is imaginary.
        values = np.fft.rfft(heard.chips, norm="ortho")[:, 1:-1].imag
        return llrs_of(values, self.levels / 2, heard.noise_variance / 2)


class Flip8Psk(modem.Scheme):
    """Flip-OFDM with a constellation that is not square. Any 2**k points will do."""

    bits, blocks = 3 * (N // 2 - 1), 2
    points = np.exp(2j * np.pi / 8 * np.array([0, 1, 3, 2, 7, 6, 4, 5]))  # in Gray's order

    def modulate(self, bits: Bits) -> Reals:
        bins = np.zeros((len(bits), N // 2 + 1), complex)
        bins[:, 1:-1] = self.points[labels_of(bits, 3)]
        values = np.fft.irfft(bins, norm="ortho")
        return np.maximum(np.hstack([values, -values]), 0)

    def demodulate(self, heard: modem.Heard) -> Reals:
        # The difference has the noise of two chips, and each part of a bin gets half of that.
        values = heard.chips[:, :N] - heard.chips[:, N:]
        subcarriers = np.fft.rfft(values, norm="ortho")[:, 1:-1]
        return llrs_of(subcarriers, self.points, heard.noise_variance)


class DftSpreadDco(modem.Scheme):
    """DCO-OFDM with QPSK, spread over the subcarriers by a DFT. That lowers the peaks."""

    bits = 2 * (N // 2 - 1)
    points = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
    bias = 1.5  # the symbol's RMS is 1

    def modulate(self, bits: Bits) -> Reals:
        bins = np.zeros((len(bits), N // 2 + 1), complex)
        bins[:, 1:-1] = np.fft.fft(self.points[labels_of(bits, 2)], norm="ortho")
        return np.maximum(np.fft.irfft(bins, norm="ortho") + self.bias, 0)

    def demodulate(self, heard: modem.Heard) -> Reals:
        bins = np.fft.rfft(heard.chips, norm="ortho")[:, 1:-1]
        return llrs_of(np.fft.ifft(bins, norm="ortho"), self.points, heard.noise_variance / 2)
