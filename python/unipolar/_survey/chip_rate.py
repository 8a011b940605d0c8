# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the carrier and the chip rate of a signal that does not decode as it was stated.

The carrier is a spectral line with sidebands, whose width gives the chip rate roughly. The envelope
is then correlated with the sync word, stretched to each nearby rate. Packets that decode at the
best rate then measure the error that is left.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._common.samples import Samples
from .._common.settings import Settings
from ..recordings._base import rounded
from . import spectrum
from .spectrum import BLOCK, rows, smoothed
from .tuned import TunedReceiver, Tuning

# The range of samples per chip that is searched, and the samples per chip of an envelope.
_MIN_RATIO, _MAX_RATIO, _SPS = 1.4, 200.0, 2
# An envelope serves for chip rates within this factor of the rate that it was made for.
_BAND = 1.15
# The step between chip rates. The sync word still correlates when it is half a step off.
_STEP = 0.002
# The search looks at _SHORT_CHIPS from the start of the signal, and if that fails at _LONG_CHIPS.
_SHORT_CHIPS, _LONG_CHIPS = 8_000, 100_000
_SYNC = slice(64, 320)
# No training is looked for in this many samples at an envelope's end.
_TAIL = 500 * _SPS
# Noise alone gives the sync word a squared correlation coefficient of at most about 0.08. Above
# _THRESHOLD a decoder is tried. Above _PROOF the signal is ours, even if no header can be read.
_THRESHOLD, _PROOF = 0.13, 0.23
_MAX_CARRIERS = 3
# At a low SNR the training gives the chip rate to 0.1%, but a packet needs it to 0.025%.
_RATE_ERRORS = (0, 5e-4, -5e-4, 1e-3, -1e-3)
# A signal in which no sync word was found in this many windows is taken to be a stranger's.
_MAX_FAILURES = 3


class Found(NamedTuple):
    """Where a signal of ours is. Frequencies are in cycles per sample."""

    carrier: float
    chip_rate: float
    packets_ok: int
    # Headers that were read, whether or not their packets were good or of these settings.
    headers: int

    def tuning(self, rate: float) -> Tuning:
        """In Hz, with as few digits as the receiver's tolerance allows."""
        chip_rate = self.chip_rate * rate
        offset = rounded(self.carrier * rate, 2e-4 * chip_rate)
        return Tuning(rate, rounded(chip_rate, 6e-5 * chip_rate), offset)


class _Envelope:
    def __init__(self, tuned: Samples, is_real: bool) -> None:
        levels = np.convolve(tuned, [0.25, 0.5, 0.25], "same")
        levels = (levels.real if is_real else np.abs(levels)).astype(float)
        levels -= levels.mean()
        self._is_real, self._length = is_real, 1 << (levels.size - 1).bit_length()
        self._spectrum = np.fft.rfft(levels, self._length)
        window = 448 * _SPS  # the training at its longest
        variance = smoothed(levels**2, window) - smoothed(levels, window) ** 2
        floor = 1e-4 * variance.max() + 1e-30
        self._variance = np.maximum(variance[window // 2 :][: levels.size - _TAIL], floor)

    def match(self, known: NDArray[Any], stretch: float) -> float:
        """The best squared correlation coefficient with `known`, sent `stretch` times as fast."""
        times = np.arange(0, known.size - 1, stretch / _SPS)
        template = np.interp(times, np.arange(known.size), known)
        template = (template - template.mean()) / (template.std() * template.size)
        products = self._spectrum * np.fft.rfft(template, self._length).conj()
        correlation = np.fft.irfft(products)[: self._variance.size]
        if not self._is_real:
            correlation = np.maximum(correlation, 0)
        squares = correlation**2 / self._variance
        peak = int(np.argmax(squares))
        if not 0 < peak < squares.size - 1:
            return float(squares[peak])
        # The true peak lies between samples. If it were not found, a wrong stretch would win by
        # making up for the delay: a quarter of a chip in half of the training is 1100 ppm.
        before, middle, after = np.sqrt(squares[peak - 1 : peak + 2])
        rise = (after - before) ** 2 / (8 * (2 * middle - before - after) + 1e-30)
        return float(middle + rise) ** 2


def _chip_rate_near(
    samples: Samples, carrier: float, guess: float, step: float = _STEP
) -> tuple[float, float]:
    """The chip rate within _BAND of `guess` that best matches our sync word, and that match."""
    if (tuned := _native.Tuner(1, guess, carrier, _SPS).push(samples)).size <= _TAIL:
        return guess, 0.0
    envelope, training = _Envelope(tuned, np.isrealobj(samples)), np.array(_native.TRAINING)
    stretches = _BAND ** np.arange(-1, 1, step / math.log(_BAND))
    match, stretch = max((envelope.match(training[_SYNC], s), s) for s in stretches)
    if match < _THRESHOLD:
        return guess, 0.0
    nearby = stretch * (1 + np.linspace(-step, step, 21))
    return guess * float(max(nearby, key=lambda s: envelope.match(training, s))), match


def _where_on(samples: Samples, carrier: float, width: float) -> tuple[Samples, Samples]:
    """The samples from shortly before the signal first appears, and those in or near a burst."""
    chip = max(round(1 / width), 1)
    cells = rows(samples, 100 * chip)
    if not len(cells):
        return samples, samples
    if np.iscomplexobj(samples):
        mixer = np.exp(-2j * np.pi * carrier * np.arange(100 * chip)).astype(np.complex64)
        levels = np.abs(cells @ mixer)
    else:
        levels = cells.reshape(-1, 100, chip).mean(axis=2).std(axis=1)
    is_near = smoothed(levels >= 0.5 * np.quantile(levels, 0.998), 9) > 0
    return samples[np.argmax(is_near) * 100 * chip :], cells[is_near].ravel()


def _baseband_width(samples: Samples) -> float:
    blocks = spectrum.strongest_blocks(samples, 256)
    density = spectrum.spectra(blocks - blocks.mean(axis=1, keepdims=True)).mean(axis=0)
    density = density[3 : BLOCK // 2]
    floor = np.median(density[-BLOCK // 8 :]) + 1e-30
    return spectrum.flat_band((density / floor - 1) * math.sqrt(len(blocks) / 2))[0]


def _candidates(samples: Samples) -> list[tuple[float, float]]:
    """Pairs of a carrier and a guess at its chip rate."""
    if np.iscomplexobj(samples):
        carriers = spectrum.modulated_carriers(samples)[:_MAX_CARRIERS]
        return [(carrier.frequency, carrier.width) for carrier in carriers]
    # A real signal is smooth from one sample to the next. Noise is not, and neither are complex
    # samples that were read as real ones.
    varying = samples - samples.mean()
    first, second = (float(varying[lag:] @ varying[:-lag]) for lag in (1, 2))
    is_smooth = first > max(0.8 * second, 6 * float(varying @ varying) / math.sqrt(samples.size))
    return [(0.0, _baseband_width(samples))] if is_smooth else []


def _attempts(
    samples: Samples, failures: list[tuple[float, float]]
) -> Iterator[tuple[Samples, int, float, float]]:
    """Samples, the chips to search, and a carrier and a chip rate to look near, likeliest first."""

    def has_failed_often(carrier: float, width: float) -> bool:
        alike = (abs(carrier - c) < 0.02 * width and 0.7 < width / w < 1.4 for c, w in failures)
        return sum(alike) >= _MAX_FAILURES

    fresh = [pair for pair in _candidates(samples) if not has_failed_often(*pair)]
    failures[:] = [*failures, *fresh][-100:]
    candidates = [(*pair, *_where_on(samples, *pair)) for pair in fresh]
    # A slow LED narrows the spectrum, so at baseband the guess is often too low.
    steps = (0, 1, -1) if np.iscomplexobj(samples) else (0, 1, -1, 2, 3, -2, 4, 5)
    for chips, band_steps in ((_SHORT_CHIPS, steps), (_LONG_CHIPS, steps[:1])):
        for carrier, width, signal, _ in candidates:
            for guess in (width * _BAND ** (1.8 * step) for step in band_steps):
                is_new = chips == _SHORT_CHIPS or signal.size * guess > _SHORT_CHIPS
                if _MIN_RATIO <= 1 / guess <= _MAX_RATIO and is_new:
                    yield signal, chips, carrier, guess
    # The first burst may have lost its start, and the next may be far off.
    for carrier, width, signal, bursts in candidates:
        has_pauses = signal.size > max(_LONG_CHIPS / width, 2 * bursts.size)
        if _MIN_RATIO <= 1 / width <= _MAX_RATIO and has_pauses:
            yield bursts, _LONG_CHIPS, carrier, width


def _tried(samples: Samples, settings: Settings, carrier: float, chip_rate: float) -> Found:
    """What decodes, with the chip rate that those packets measure."""
    receiver = TunedReceiver(settings, Tuning(1, chip_rate, carrier))
    packets = receiver.take(samples) + receiver.take(None)
    good = [packet for packet in packets if packet.ok] or packets
    error_ppm = float(np.median([packet.clock_ppm for packet in good])) if good else 0.0
    measured = chip_rate * (1 + 1e-6 * error_ppm)
    return Found(carrier, measured, receiver.packets_ok(), receiver.headers())


def find_signal(
    samples: Samples, settings: Settings, failures: list[tuple[float, float]] | None = None
) -> Found | None:
    """The carrier and the chip rate at which packets decode, or else at which most headers do,
    or else at which our training was seen.

    `failures` remembers the signals that earlier windows of the same stream were searched for.
    """
    if samples.size < 2048:
        return None
    samples, best = spectrum.finite(samples), None
    for signal, chips, carrier, guess in _attempts(samples, [] if failures is None else failures):
        chip_rate, match = _chip_rate_near(signal[: round(chips / guess)], carrier, guess)
        if not match or not 1 / chip_rate >= _MIN_RATIO:
            continue
        longer = signal[: round(2 * _LONG_CHIPS / guess)]
        for error in _RATE_ERRORS:
            measured = _tried(longer, settings, carrier, chip_rate * (1 + error)).chip_rate
            if (found := _tried(longer, settings, carrier, measured)).packets_ok:
                return found
            if found.headers > (best.headers if best else 0) or (not best and match > _PROOF):
                best = found._replace(chip_rate=measured)
        if best and best.headers:
            break
    return best


def undersampled_chip_rate(samples: Samples) -> float | None:
    """The chip rate of a signal of ours that has two samples a chip or fewer, down to a fifth.

    The part of the training that the samples' band holds still correlates with the whole training.
    """
    start = _where_on(samples, 0, 1)[0][: 2 * _SHORT_CHIPS]
    if start.size < 1024:
        return None
    fine = np.fft.ifft(np.insert(np.fft.fft(start), start.size // 2, np.zeros(7 * start.size)))
    levels = (np.abs(fine) if np.iscomplexobj(samples) else fine.real).astype(np.float32)
    trials = []
    # The training matches itself faintly at half of its rate. So the trials start at two samples a
    # chip, where a signal that was missed for another reason matches best.
    for ratio in 1.8 / _BAND ** (1.8 * np.arange(9)):
        near = levels[: round(8 * ratio * _SHORT_CHIPS)]
        trials.append(_chip_rate_near(near, 0, 1 / (8 * ratio), _STEP / min(ratio, 1)))
    chip_rate, match = max(trials, key=lambda trial: trial[1])
    # A radio filters before it samples, so the match is about the share of our band that it holds.
    expected = min(1 / (8 * chip_rate), 0.7) if np.iscomplexobj(samples) else 0
    return 8 * chip_rate if match > max(_PROOF, 0.65 * expected) else None
