# SPDX-License-Identifier: GPL-3.0-or-later
"""Schemes such as a user would write, beside those of examples/schemes.py."""

import runpy
from pathlib import Path

import numpy as np
from gnuradio.unipolar import modem

EXAMPLES_FILE = Path(__file__).parents[2] / "examples/schemes.py"
_examples = runpy.run_path(str(EXAMPLES_FILE))
EXAMPLES = [_examples[name] for name in ("OnOff", "PamDmt", "Flip8Psk", "DftSpreadDco")]
OnOff = _examples["OnOff"]


class NumpyFlip(modem.Scheme):
    """Flip with 16-QAM and the plain combiner, at a scale that is not the modem's."""

    bits, blocks = 4 * 127, 2
    width = 2
    levels = np.array([-300.0, -100, 300, 100])

    def modulate(self, bits):
        parts = self.levels[_examples["labels_of"](bits, self.width)]
        values = np.fft.irfft(np.pad(parts.view(complex), ((0, 0), (1, 1))), norm="ortho")
        return np.maximum(np.hstack([values, -values]), 0)

    def demodulate(self, heard):
        bins = np.fft.rfft(heard.chips[:, :256] - heard.chips[:, 256:], norm="ortho")[:, 1:-1]
        parts = np.stack([bins.real, bins.imag], axis=-1).reshape(len(bins), -1)
        return _examples["llrs_of"](parts, self.levels, heard.noise_variance)


class ThreeBlocks(modem.Scheme):
    """For an fft_len of 100: the bits, their complements, and then the bits over a pedestal."""

    bits, blocks = 100, 3

    def modulate(self, bits):
        return np.hstack([bits, 1 - bits, 1 + bits])

    def demodulate(self, heard):
        first, second, third = np.split(heard.chips, 3, axis=1)
        return (second - first + 1.5 - third) / heard.noise_variance


class OwnEqualiser(OnOff):
    def demodulate(self, heard):
        gains = np.fft.rfft(heard.taps, 256)
        chips = np.fft.irfft(np.fft.rfft(heard.detected[:, -256:]) / gains)
        return (0.5 - chips) / (heard.detected_variance * np.mean(np.abs(gains) ** -2))
