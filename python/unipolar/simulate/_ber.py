# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo bit error rates, with ideal timing and a known channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator
from numpy.typing import NDArray
from scipy import special
from tqdm import tqdm

from .. import _native, arrays
from .._blocks.intensity_channel import diffuse_taps
from .._common.intervals import interval, unseen_in_codeword, variance_of_total
from .._common.results import Row
from .._common.setting_table import OwnScheme
from .._common.settings import Settings, combiners_of, in_range, needs_bias
from .._common.user_code import Combiner, Floats, name_of
from .._modes import PACKET_BYTES
from ._trials import in_order

CHANNELS = ("awgn", "envelope", "diffuse", "diode")
DETECTORS = ("envelope", "carrier")

# A batch stays in the cache. Its size is part of the result, since each batch has its own seed.
_BATCH_CHIPS = 1 << 17
# The settings that play a part only in one channel.
CHANNEL_OF = dict.fromkeys(("detector", "linewidth", "drift"), "envelope")
CHANNEL_OF |= dict.fromkeys(("knee", "predistort"), "diode")
_LIMITS = {"linewidth": (0, 1), "drift": (-0.01, 0.01), "knee": (0, 1000), "predistort": (1, 3)}
_FIRST_KEYS = ("scheme", "modulation", "combiner", "channel", "fft_len", "cp_len", "tau_chips")
_GEOMETRY = ("fft_len", "cp_len", "scheme", "layers")
_SPS, _HEADROOM = 2, 5
_ONES = np.array([bin(byte).count("1") for byte in range(256)], np.uint8)


def bit_errors(sent: NDArray[np.uint8], received: NDArray[np.uint8]) -> NDArray[np.int64]:
    """The bits that differ in each row."""
    return np.asarray(_ONES[sent ^ received].sum(axis=-1, dtype=np.int64))


def error_counts(errors: int, bits: int, low: float, high: float) -> Row:
    """The keys that every measured point has."""
    rate = errors / bits if bits else None
    return {"ber": rate, "errors": errors, "bits": bits, "ber_low": low, "ber_high": high}


def _gain(sent: NDArray[Any], heard: NDArray[Any]) -> np.float32:
    """The gain of the heard chips' linear part, which a receiver knows."""
    return np.float32(np.cov(sent, heard)[0, 1] / np.var(sent, ddof=1))


@dataclass(frozen=True)
class Case(Settings):
    """One curve: the modem's settings, of which ber uses those in its rows, and the channel's."""

    scheme: str = "flip"
    combiner: str | Combiner = "plain"
    fec: str = "none"
    bias: float = 3.0  # for a scheme that needs one
    channel: str = "awgn"
    tau_chips: float = 1.0
    linewidth: float = 0.0  # in chip rates, as is the drift
    drift: float = 0.0
    knee: float = 10.0  # in units of the peak

    def __post_init__(self) -> None:
        if isinstance(own := self.scheme, OwnScheme):
            raise ValueError(f"ber has only our schemes: simulate {own} with per or packets()")
        super().__post_init__()
        if self.combiner == "auto":
            object.__setattr__(self, "combiner", combiners_of(self.scheme)[-1])
        if self.channel not in CHANNELS:
            raise ValueError(f"channel must be one of {', '.join(CHANNELS)}, not '{self.channel}'")
        if not 0 < self.tau_chips <= 16:
            raise ValueError(f"tau_chips must be above 0 and at most 16, not {self.tau_chips}")
        if self.detector not in DETECTORS:
            raise ValueError(f"detector must be envelope or carrier, not '{self.detector}'")
        for name, channel in CHANNEL_OF.items():
            if getattr(self, name) != getattr(Case, name) and self.channel != channel:
                raise ValueError(f"{name} needs the channel {channel}")
        for name, limits in _LIMITS.items():
            in_range(name, getattr(self, name), *limits)
        self.count(0, 0, 0, units=1)  # the kernels check the other settings

    @property
    def geometry(self) -> _native.Geometry:
        return _native.Geometry(self.scheme, self.fft_len, self.cp_len, self.layers)

    @property
    def is_coded(self) -> bool:
        return _native.code_rate(self.fec) < 1

    @property
    def symbol_bits(self) -> int:
        return self.geometry.subcarriers * _native.qam_bits(self.modulation)

    def chip_moments(self) -> tuple[float, float]:
        """The mean and the power of the chips max(x + bias, 0), for a unit Gaussian x."""
        bias = self.bias if needs_bias(self.scheme) else 0
        kept = float(special.ndtr(bias))
        density = float(np.exp(-(bias**2) / 2) / np.sqrt(2 * np.pi))
        return bias * kept + density, (bias**2 + 1) * kept + bias * density

    def row(self, snr_db: float, max_errors: int, max_bits: int, seed: int = 0) -> Row:
        """The errors at one SNR, after the settings. A setting that played no part is null."""
        unused = [name for name, own in CHANNEL_OF.items() if own != self.channel]
        unused += ["tau_chips"] * (self.channel != "diffuse")
        unused += ["bias"] * (not needs_bias(self.scheme))
        row = self.keywords(*_FIRST_KEYS, "bias") | {"snr_db": snr_db}
        row |= self._count_errors(snr_db, max_errors, max_bits, seed)
        # These settings come last, so that the columns of older CSV files keep their places.
        row |= {"fec": self.fec, "layers": self.geometry.layers} | self.keywords(*CHANNEL_OF)
        return row | dict.fromkeys(unused) | {"combiner": name_of(self.combiner)}

    def _count_errors(self, snr_db: float, max_errors: int, max_bits: int, seed: int) -> Row:
        """Bits are simulated in whole units, which are packets with a code, and else symbols."""
        unit_bits = 8 * PACKET_BYTES if self.is_coded else self.symbol_bits
        chips_per_bit = self.geometry.symbol_len / (self.symbol_bits * _native.code_rate(self.fec))
        batch_units = max(1, _BATCH_CHIPS // round(unit_bits * chips_per_bit))
        wanted = max(1, max_bits // unit_bits)

        def count(first: int) -> NDArray[np.int64]:
            return self.count(snr_db, seed, first // batch_units, min(batch_units, wanted - first))

        errors = squares = failed = units = 0
        # A user's combiner may keep state, so its batches run one after another.
        batches = in_order(count, range(0, wanted, batch_units), not callable(self.combiner))
        with tqdm(total=max_errors, unit="error", leave=False, disable=None, delay=1) as bar:
            for wrong in batches:
                errors, squares = errors + int(wrong.sum()), squares + int(wrong @ wrong)
                failed, units = failed + np.count_nonzero(wrong), units + wrong.size
                if errors >= max_errors:
                    break
                bar.update(max(errors, max_errors * units // wanted) - bar.n)
        variance = variance_of_total(errors, squares - errors**2 / units, units)
        unseen = unseen_in_codeword(unit_bits, failed) if self.is_coded else 1
        bits = units * unit_bits
        return error_counts(errors, bits, *interval(errors, bits, variance, unseen))

    def count(self, snr_db: float, seed: int, batch: int, units: int) -> NDArray[np.int64]:
        """The bit errors in each unit of a batch. Every case draws the same noise for a batch."""
        random = Generator(SFC64([seed, batch]))
        variance = self.chip_moments()[1] * self.geometry.sigma_x**2 / 10 ** (snr_db / 10)
        count = self._count_packets if self.is_coded else self._count_symbols
        return count(random, variance, units)

    @property
    def _taps(self) -> list[float]:
        return [*map(float, diffuse_taps(self.tau_chips))] if self.channel == "diffuse" else [1.0]

    def _through_oscillator(self, chips: Floats, random: Generator, variance: float) -> Floats:
        """The phase moves within the matched filter too, so this works on samples."""
        seed = int(random.integers(1 << 30))
        path = _native.radio_channel(np.inf, seed=seed, linewidth=self.linewidth, drift=self.drift)
        samples = _native.through_radio(path, _native.shape_pulses(chips, "rrc", _SPS))
        clean = np.convolve(samples, _native.matched_taps(_SPS), "same")[::_SPS]
        noise = random.standard_normal(2 * chips.size, np.float32).view(np.complex64)
        noisy = clean + np.float32(variance**0.5) * noise
        if self.detector == "carrier":
            return _native.detect_carrier(noisy)
        return np.asarray(np.abs(noisy) / _gain(chips, np.abs(clean)), np.float32)

    def _through_channel(self, chips: Floats, random: Generator, variance: float) -> Floats:
        def noise() -> Floats:
            return random.standard_normal(chips.size, np.float32) * np.float32(variance**0.5)

        if self.channel == "diffuse":
            chips = np.convolve(chips, np.array(self._taps, np.float32))[: chips.size]
        elif self.channel == "diode":
            peak = (_HEADROOM + self.bias * needs_bias(self.scheme)) * self.geometry.sigma_x
            powers = np.minimum(chips / peak, 1) ** (2 / self.predistort)
            bent = _native.diode_law(powers, self.knee)
            chips = bent / _gain(chips, bent)
        elif self.linewidth or self.drift or self.detector == "carrier":
            return self._through_oscillator(chips, random, variance)
        chips += noise()
        return np.sqrt(chips**2 + noise() ** 2) if self.channel == "envelope" else chips

    def _count_symbols(self, random: Generator, variance: float, symbols: int) -> NDArray[np.int64]:
        shape = self.keywords(*_GEOMETRY)
        size = 2 ** _native.qam_bits(self.modulation)
        labels = random.integers(size, size=symbols * self.geometry.subcarriers, dtype=np.uint8)
        sent = arrays.qam_map(labels, self.modulation)
        chips = arrays.modulate(sent, **shape, bias=self.bias)
        received = arrays.demodulate(
            self._through_channel(chips, random, variance),
            **shape,
            combiner=self.combiner,
            noise_variance=variance,
            envelope=self.channel == self.detector,
            modulation=self.modulation,
            taps=self._taps,
        )
        if callable(self.combiner):  # our own combiners know their gain too
            received /= abs(np.vdot(sent, received).real / np.vdot(sent, sent).real) or 1
        decided = arrays.qam_decide(received, self.modulation)
        return bit_errors(labels.reshape(symbols, -1), decided.reshape(symbols, -1))

    def _count_packets(self, random: Generator, variance: float, packets: int) -> NDArray[np.int64]:
        is_biased = needs_bias(self.scheme)
        names = *_GEOMETRY, "modulation", "fec", "combiner", *["bias"] * is_biased
        link = _native.IdealLink(Settings(**self.keywords(*names)))
        is_rician = self.channel == self.detector and not is_biased
        errors = np.zeros(packets, np.int64)
        for packet in range(packets):
            sent = random.integers(256, size=PACKET_BYTES, dtype=np.uint8)
            chips = self._through_channel(link.send(sent), random, variance)
            errors[packet] = bit_errors(sent, link.receive(chips, variance, is_rician, self._taps))
        return errors
