# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own scheme: its base class, and the form in which lib/ofdm/schemes/own.h calls it."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .setting_table import OwnScheme
from .user_code import Floats, UserCodeError, as_finite, blaming, load, result_of

_MAX_SYMBOL_CHIPS, _MAX_BITS_PER_CHIP = 2**18, 16
# A scheme's power and peaks are measured on about this many chips.
_TYPICAL_CHIPS = 2**16
# A bit with this LLR is certain, and the decoders need no more.
_MAX_LLR = 100
# A chip that is under zero by less than this share of the highest chip is a rounding error.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Heard:
    """One packet's payload, for `Scheme.demodulate`. All is at the scale of `modulate`'s result."""

    chips: Floats
    """The equalised chips, without prefixes: (symbols, blocks * fft_len)."""
    noise_variance: float
    """The variance of the noise on one of `chips`."""
    detected: Floats
    """The chips before the equaliser, with prefixes: (symbols, blocks * (cp_len + fft_len))."""
    taps: Floats
    """The channel, of unit energy. `detected` is the sent chips convolved with it, plus noise."""
    detected_variance: float
    """The variance of the noise on one of `detected`."""


class Scheme(OwnScheme):
    """A waveform of your own. Subclass it, and give an instance as `scheme=` at both ends.

    The modem adds the code, the CRC, the prefixes, the training, the pulse and peak control, and
    it synchronises, estimates the channel and measures. docs/schemes.md has examples.
    """

    bits: int
    """The coded bits in one symbol."""
    blocks: int = 1
    """The blocks of `fft_len` chips in one symbol. Each block gets a cyclic prefix."""

    def modulate(self, bits: NDArray[np.int64]) -> ArrayLike:
        """From (symbols, bits) of 0 and 1 to (symbols, blocks * fft_len) chips.

        No chip may be negative, and the scale is free. The receiver calls this function too, so
        the same bits must always give the same chips.
        """
        raise NotImplementedError("a scheme must define it")

    def demodulate(self, heard: Heard) -> ArrayLike:
        """From one packet's chips to (symbols, bits) of log P(0) / P(1)."""
        raise NotImplementedError("a scheme must define it")

    def __str__(self) -> str:
        """The scheme's name in packets, results and figures."""
        return str(vars(self).get("_origin", type(self).__name__))


def load_scheme(text: str) -> Scheme:
    """The scheme, or its class, that FILE.py:NAME names. It goes by that text in results."""
    scheme = load(text)
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        with blaming(f"{text}()"):
            scheme = scheme()
    if not isinstance(scheme, Scheme):
        raise UserCodeError(f"{text} is not a modem.Scheme")
    vars(scheme)["_origin"] = text
    return scheme


class GuardedScheme:
    """Checks a scheme's results, and scales its chips to a mean power of 1/2.

    Both ends find the same scale, since they measure it on the same bits.
    """

    def __init__(self, scheme: Scheme, fft_len: int) -> None:
        self._scheme, self.name = scheme, str(scheme)
        self.blocks = self._count("blocks", _MAX_SYMBOL_CHIPS // fft_len)
        self._chips = self.blocks * fft_len
        self.bits = self._count("bits", _MAX_BITS_PER_CHIP * self._chips)
        symbols = math.ceil(_TYPICAL_CHIPS / self._chips)
        chips = self._modulated(np.random.RandomState(0).randint(2, size=(symbols, self.bits)))
        if not np.ptp(chips) > 0.01 * chips.max():
            raise UserCodeError(f"{self.name}.modulate returned chips that hardly differ")
        self._scale = math.sqrt(2 * np.mean(np.square(chips, dtype=float)))
        self.typical_chips = chips.ravel() / self._scale

    def _count(self, name: str, most: int) -> int:
        count: Any = getattr(self._scheme, name, None)
        if not isinstance(count, numbers.Integral) or not 1 <= int(count) <= most:
            raise UserCodeError(
                f"{self.name}.{name} must be a whole number from 1 to {most}, not {count!r:.40}"
            )
        return int(count)

    def _modulated(self, bits: NDArray[np.int64]) -> Floats:
        label, shape = f"{self.name}.modulate", (len(bits), self._chips)
        made = result_of(self._scheme, label, lambda: self._scheme.modulate(bits), shape)
        chips = as_finite(label, made)
        if chips.min() < -_ROUNDING * chips.max():
            raise UserCodeError(f"{label} returned a negative chip, {chips.min():.3g}")
        return chips

    def modulate(self, bits: Floats) -> Floats:
        return self._modulated(bits.astype(np.int64).reshape(-1, self.bits)) / self._scale

    def demodulate(self, question: Floats) -> Floats:
        """Returns log P(1) / P(0). `question` has the numbers of symbols and of taps, the two
        variances, and then the taps, the equalised chips and the detected chips."""
        symbols, tap_count = map(int, question[:2])
        # Chips that are no numbers came over the air, and are no fault of the scheme's.
        if not np.isfinite(question).all():
            return np.zeros((symbols, self.bits), np.float32)
        variances = self._scale**2 * question[2:4].astype(float)
        taps, *parts = np.split(question[4:], [tap_count, tap_count + symbols * self._chips])
        chips, detected = (self._scale * part.reshape(symbols, -1) for part in parts)
        heard = Heard(chips, variances[0], detected, taps, variances[1])
        label, shape = f"{self.name}.demodulate", (symbols, self.bits)
        llrs = result_of(self._scheme, label, lambda: self._scheme.demodulate(heard), shape)
        return -np.clip(llrs.astype(float), -_MAX_LLR, _MAX_LLR).astype(np.float32)
