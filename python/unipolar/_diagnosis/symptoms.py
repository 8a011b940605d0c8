# SPDX-License-Identifier: GPL-3.0-or-later
"""What can be measured in a stretch of samples. The diagnosis turns it into causes."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .. import _native
from .._common.samples import Samples
from .._common.settings import Settings, needs_bias
from .._common.units import decibels
from .._survey import spectrum
from .._survey.chip_rate import Found, find_signal
from .._survey.spectrum import Carrier, carrier_at, rows, smoothed, spectra
from .._survey.tuned import Tuning, tuned
from ..modem import Packet, Receiver
from ..radio._setup import DEFAULT_RATE

# The training and the header's first symbol are known once the header has been read.
_TRAINING_CHIPS, _KNOWN_CHIPS = len(_native.TRAINING), _native.OPENING_CHIPS
_MAX_ECHO_CHIPS = 128
_MAX_PACKETS = 64


def _median(values: Iterable[float]) -> float:
    """It is 0 if there are none."""
    return float(np.median(list(values) or [0]))


def _mode_of(packet: Packet) -> tuple[str, str, str]:
    return packet.scheme, packet.modulation, packet.fec


class Symptoms:
    """Each measurement is made when it is first asked for."""

    def __init__(self, samples: Samples, settings: Settings, tuning: Tuning) -> None:
        if settings.baseband:  # a radio gives these as complex numbers
            samples = np.ascontiguousarray(samples.real)
        self.raw = spectrum.finite(samples)
        self.rate = tuning.rate or DEFAULT_RATE
        self.chip_rate = tuning.chip_rate or self.rate / settings.sps
        self.offset = tuning.offset
        self.samples, self.settings = tuned(self.raw, settings, tuning)
        self.receiver = Receiver(**self.settings.receiving(), details=True)
        self.packets = self.receiver.push(self.samples) + self.receiver.flush()
        self.packets_ok, self.refusal = self.receiver.packets_ok(), self.receiver.refusal()
        # A burst that the end of the samples cut off says nothing about the link.
        end = self.samples.size
        whole = [p for p in self.packets if p.ok or p.sample_offset + p.sample_count <= end]
        self.failed = [packet for packet in whole if not packet.ok]
        # The bursts whose sender fell silent, which would pass for a fall of the gain.
        self.cut_off = [packet for packet in self.failed if self._ends_early(packet)]
        # The packets that are measured: those that failed for another reason, if any did.
        others = [packet for packet in self.failed if packet not in self.cut_off]
        good = [packet for packet in whole if packet.ok]
        self.examined = [p for p in others or good if p.payload][:_MAX_PACKETS]
        # One of those that has the commonest scheme, modulation and code, and these three.
        modes = Counter(map(_mode_of, self.examined))
        self.typical = max(self.examined, key=lambda packet: modes[_mode_of(packet)], default=None)
        self.mode = _mode_of(self.typical) if self.typical else None

    def burst_of(self, packet: Packet) -> Samples:
        return self.samples[max(packet.sample_offset, 0) :][: packet.sample_count]

    def _powers(self, samples: Samples, chips: int) -> NDArray[Any]:
        """The variance in each stretch of so many chips."""
        return np.asarray(rows(samples, chips * self.settings.sps).var(axis=1))

    def _ends_early(self, packet: Packet) -> bool:
        """True if a steady burst falls at once to the noise, and stays there."""
        powers = self._powers(self.burst_of(packet), 96)[2:]
        # Under wrong settings, a burst only seems to be longer than it is.
        if packet.snr_db < 10 or powers.size < 6 or self.refusal:
            return False
        levels = powers / (np.median(powers[:3]) + 1e-30)
        # The interference filter takes a burst before a silence for a pulse, but so it does a
        # neighbour's. The silence must then be deeper.
        first = int(np.argmax(is_off := levels < (1 / 1000 if packet.interference else 1 / 16)))
        is_sudden = first > 2 and np.median(levels[max(first - 6, 0) : first - 1]) > 1 / 4
        return bool(is_sudden and is_off[first:].all())

    @cached_property
    def level_dbfs(self) -> float:
        return decibels(float(np.var(self.raw)) if self.raw.size else 0)

    @cached_property
    def carrier(self) -> Carrier | None:
        """A modulated carrier where ours should be, or was seen."""
        if self.settings.baseband:
            return None
        sps = self.settings.sps
        if self.packets:
            return carrier_at(self.samples, _median(p.carrier_offset for p in self.packets) / sps)
        near = [line for line in spectrum.lines(self.samples) if abs(line) * sps < 0.35]
        modulated = [c for line in near if (c := carrier_at(self.samples, line)) and c.is_modulated]
        return max(modulated, key=lambda carrier: carrier.significance, default=None)

    @cached_property
    def other_carriers(self) -> list[Carrier]:
        return [] if self.settings.baseband else spectrum.modulated_carriers(self.raw)

    @cached_property
    def elsewhere(self) -> Found | None:
        """Our signal at another carrier or chip rate, if nothing decodes where it should be."""
        return None if self.packets_ok else find_signal(self.raw, self.settings)

    @cached_property
    def snr_db(self) -> float | None:
        """From the packets, or else from the sidebands."""
        if self.packets:
            return _median(packet.snr_db for packet in self.examined or self.packets)
        if self.carrier:
            noise = np.median(spectra(self.carrier.blocks[self.carrier.is_on].imag).mean(axis=0))
            return decibels(self.carrier.power * self.settings.sps / (noise + 1e-30))
        if self.settings.baseband and self.samples.size > 4096:
            # At baseband, the band beyond 0.7 chip rates holds only noise.
            density = spectra(rows(self.samples - self.samples.mean(), 256))
            frequencies = np.abs(np.fft.fftfreq(256, 1 / self.settings.sps))
            inside = np.median(density[:, (frequencies > 0.05) & (frequencies < 0.35)].mean(axis=0))
            excess = inside / (density[:, frequencies > 0.7].mean() + 1e-30) - 1
            # A receiver's filters colour its noise too, but only a signal comes and goes.
            is_noise = excess < 0.3 or (excess > 3 and self.burstiness < 2)
            return None if is_noise else decibels(1.5 * excess)
        return None

    @cached_property
    def burstiness(self) -> float:
        """The power of the strongest moments, over that of the quietest."""
        if not (powers := self._powers(self.samples, 256)).size:
            return 1.0
        return float(np.quantile(powers, 0.99) / (np.quantile(powers, 0.01) + 1e-30))

    @cached_property
    def _parts(self) -> NDArray[Any]:
        return self.raw[: 1 << 22].view(np.float32)

    @cached_property
    def clipped_share(self) -> float:
        """The share of the samples that sit at the largest or the smallest value.

        A wire rests at its smallest value between bursts, so at baseband that does not count.
        """
        if not self._parts.size or np.ptp(self._parts) == 0:
            return 0.0
        if self.settings.baseband:
            values = self._parts - np.median(self._parts)
            return float(np.mean(np.abs(values) > 0.995 * np.abs(values).max()))
        at_rail = (np.abs(self._parts) > 0.985 * self.peak).reshape(-1, 2).any(axis=1)
        at_radius = np.abs(self.raw) > 0.985 * np.abs(self.raw).max()
        return float(max(at_rail.mean(), at_radius.mean()))

    @cached_property
    def peak(self) -> float:
        """The largest value of I or Q, where full scale is 1."""
        return float(np.abs(self._parts).max(initial=0))

    @cached_property
    def missed_share(self) -> float:
        """The time in which the signal is on but no packet was found, over that of the packets.

        A burst's length is left out at each end, where the samples cut bursts off.
        """
        cell = 128 * self.settings.sps
        powers = rows(self.samples, cell).var(axis=1)
        in_packet = np.zeros(powers.size, bool)
        for packet in self.packets:
            first = max(packet.sample_offset // cell - 1, 0)
            in_packet[first : first + packet.sample_count // cell + 3] = True
        if not in_packet.any():
            return 0.0
        edge = max(packet.sample_count for packet in self.packets) // cell + 1
        # At a low SNR, noise alone has much of a burst's power.
        share = 0.85 if (self.snr_db or 0) < 6 else 0.5
        is_missed = ~in_packet & (smoothed(powers, 4) > share * np.median(powers[in_packet]))
        return np.count_nonzero(is_missed[edge:-edge]) / np.count_nonzero(in_packet)

    @cached_property
    def lacks_its_carrier(self) -> bool:
        """True if the strongest moments are a wide real signal on a carrier that is not there."""
        blocks = spectrum.strongest_blocks(self.samples, 32)
        if self.settings.baseband or not len(blocks):
            return False
        powers = np.mean(np.abs(blocks) ** 2, axis=1) + 1e-30
        strong, powers = blocks[powers > powers.max() / 2], powers[powers > powers.max() / 2]
        real_share = np.median(np.abs(np.mean(strong**2, axis=1)) / powers)
        carrier_share = np.median(np.abs(strong.mean(axis=1)) ** 2 / powers)
        return bool(real_share > 0.6 and carrier_share < 0.08)

    @cached_property
    def converter_steps(self) -> float:
        """The number of the converter's steps that the samples span, if it is under a hundred."""
        levels = np.unique(self._parts[:: 1 + 2 * (self._parts.size >> 19)])
        return float(np.ptp(levels) / np.diff(levels).min()) if 1 < levels.size < 100 else math.inf

    @cached_property
    def quantisation_share(self) -> float:
        """The share of the noise that the converter's steps account for."""
        if not math.isfinite(self.converter_steps):
            return 0.0
        variances = rows(self.raw, 24 * round(self.rate / self.chip_rate)).real.var(axis=1)
        if not variances.size:
            return 0.0
        step = np.ptp(self._parts) / self.converter_steps
        return float(min(step**2 / 12 / (np.quantile(variances, 0.002) + 1e-30), 1))

    @cached_property
    def gap_noise_ratio(self) -> float:
        """The noise between bursts over that during them. Only an AGC raises it."""
        carrier = self.carrier
        if not carrier:
            return 1.0
        cells = carrier.blocks.reshape(-1, 512)
        is_gap = np.abs(cells.mean(axis=1)) ** 2 < 0.03 * np.mean(np.abs(cells) ** 2, axis=1)
        is_burst = ~is_gap & np.repeat(carrier.is_on, len(cells) // len(carrier.is_on))
        if min(np.count_nonzero(is_gap), np.count_nonzero(is_burst)) < 3:
            return 1.0
        noises = cells.imag.var(axis=1)
        return float(np.quantile(noises[is_gap], 0.25) / (np.median(noises[is_burst]) + 1e-30))

    @cached_property
    def envelope_variation(self) -> float:
        """The envelope's variance over its squared mean while our carrier is on. A plain Flip burst
        has about 2, and a flattened one has 0.
        """
        if not self.carrier:
            return 2.0
        levels = np.abs(self.carrier.blocks[self.carrier.is_on])
        return float(np.median(levels.var(axis=1) / (levels.mean(axis=1) ** 2 + 1e-30)))

    def _chips(self) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        """What was heard of each examined packet, and what its decisions say was sent."""
        return ((packet._estimates.heard, packet._estimates.sent) for packet in self.examined)

    @cached_property
    def gain_swing_db(self) -> float:
        """How far the gain typically moves within a burst."""

        def swing_db(packet: Packet) -> float:
            heard, sent, *_ = estimates = packet._estimates
            gains = rows(heard, 512).std(axis=1) / rows(sent, 512).std(axis=1)
            # Peak control lowers the payload's level against the training's, so the training is
            # compared only with itself.
            within = np.ptp(20 * np.log10(gains[1:] + 1e-30)) if gains.size > 1 else 0
            return float(max(within, abs(estimates.training_swing_db)))

        return _median(map(swing_db, self.examined))

    @cached_property
    def compression(self) -> float:
        """The slope from sent to heard chips between 0.55 and 1.15 sigma, over that below."""
        if not self.examined:
            return 1.0
        scaled = [np.stack([heard / (heard.std() + 1e-30), sent]) for heard, sent in self._chips()]
        heard, sent = np.hstack([chips[:, _TRAINING_CHIPS:_KNOWN_CHIPS] for chips in scaled])
        bands = [(sent >= low) & (sent < high) for low, high in ((0, 0.1), (0.4, 0.7), (1, 1.3))]
        if not all(band.any() for band in bands):
            return 1.0
        runs, rises = (np.diff([chips[band].mean() for band in bands]) for chips in (sent, heard))
        return float(rises[1] / runs[1] / (rises[0] + 1e-30) * runs[0])

    @cached_property
    def taps(self) -> NDArray[Any]:
        """The channel from 4 chips early to _MAX_ECHO_CHIPS late, over its strongest tap."""
        rows_of, targets = [], []
        for heard, sent in itertools.islice(self._chips(), 8):
            window = sliding_window_view(sent[:_KNOWN_CHIPS], _MAX_ECHO_CHIPS + 5)
            target = heard[_MAX_ECHO_CHIPS:][: len(window)]
            rows_of.append(window[:, ::-1] - window.mean())
            targets.append((target - target.mean()) / (target.std() + 1e-30))
        if not targets:
            return np.ones(1)
        taps = np.linalg.lstsq(np.vstack(rows_of), np.concatenate(targets), rcond=None)[0]
        return np.asarray(taps / (taps[np.argmax(np.abs(taps))] + 1e-30))

    @cached_property
    def echo(self) -> tuple[int, float, float]:
        """The strongest echo's delay in chips and its power, and the power of all echoes."""
        powers, direct = self.taps**2, int(np.argmax(self.taps))
        powers[direct] = 0
        # Noise alone gives one of the taps this much power about once in a thousand tries.
        powers[powers < 45 * np.median(powers)] = 0
        return int(np.argmax(powers)) - direct, float(powers.max()), float(powers.sum())

    @cached_property
    def droop(self) -> float:
        """How much of a chip is taken back from those after it, apart from by any strong echo.

        An AGC does that, since it lowers the gain after each strong chip.
        """
        later = self.taps[np.argmax(self.taps) + 1 :]
        return -float(later[np.abs(later) < 0.12].sum()) if self.echo[1] < 0.04 else 0.0

    @cached_property
    def _foreign(self) -> Samples:
        """Blocks of what is not ours. With our carrier there, that is the part in quadrature."""
        if self.carrier:
            return self.carrier.blocks[self.carrier.is_on].imag
        return rows(self.samples[: 1 << 20], 2048)

    @cached_property
    def narrowband(self) -> tuple[float, float] | None:
        """The distance from our carrier to a narrowband neighbour in chip rates, and its power."""
        if not len(self._foreign):
            return None
        density = spectra(self._foreign - self._foreign.mean(axis=1, keepdims=True)).mean(axis=0)
        distances = np.abs(np.fft.fftfreq(density.size, 1 / self.settings.sps))
        inside = distances < 0.7
        floor = np.median(density[distances < 0.5])
        excess = np.where(inside & (smoothed(density, 5) > 6 * floor), density - floor, 0)
        power = excess.mean() * (2 if self.carrier else 1)
        return (float(distances[np.argmax(excess)]), float(power)) if power > 0 else None

    @cached_property
    def foreign_peaks(self) -> tuple[float, float]:
        """The power of the strongest moments of what is not ours, and its typical power."""
        powers = self._powers(np.ravel(self._foreign), 16) * (2 if self.carrier else 1)
        if not powers.size:
            return 0, 0
        return float(np.quantile(powers, 0.998)), float(np.quantile(powers, 0.2))

    @cached_property
    def own_power(self) -> float:
        if self.carrier:
            return self.carrier.power
        powers = (rows(heard, _TRAINING_CHIPS).var(axis=1) for heard, _ in self._chips())
        return _median(map(np.median, powers))

    @cached_property
    def bias_cost_db(self) -> float:
        """The power that the sender spends on a bias, which carries no data."""
        if not self.examined or (self.snr_db or 0) < 5:
            return 0.0
        floor = max(_median(p._estimates.training_floor for p in self.examined), 0)
        if self.settings.baseband:  # where ambient light hides it, and the SNR counts the usual one
            first = self.examined[0]
            floor = (first._estimates.bias - 1) / 2 if needs_bias(first.scheme) else 0
        cost_db = decibels(floor**2 + (1 + floor) ** 2)
        return cost_db if cost_db > 3 else 0.0
