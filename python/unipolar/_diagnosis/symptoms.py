# SPDX-License-Identifier: GPL-3.0-or-later
"""The measurements that several checks share.

Most rest on the two parts of a burst that are known whether or not it decodes. The silent lead
holds only what is not ours: noise and neighbours. The training shows the level of our own signal.
"""

import math
import statistics
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _native
from .._common.samples import Samples
from .._common.settings import Settings, needs_bias
from .._common.units import decibels
from .._modes import Case, ladder, needs_db
from .._survey.chip_rate import Found, find_signal
from .._survey.spectrum import finite, rows, smoothed
from .._survey.training import LEAD_CHIPS, Sightings, find_trainings
from .._survey.tuned import Packets, TunedReceiver, Tuning
from ..modem import Packet, Receiver
from ..radio._setup import DEFAULT_RATE
from .findings import Radio

# The length of the lead that is measured, and of the cells in which a neighbour is looked for.
CELL_CHIPS = 24
_MAX_ECHO_CHIPS, _MAX_BURSTS = 128, 64
# The carrier's coherence is measured at these lags, in about this many samples.
_LAGS_CHIPS, _COHERENCE_SAMPLES = 2 ** np.arange(11), 1 << 19
# Bursts count as missed if the signal outside all packets lasts this share of the packets' time.
_MISSED_SHARE = 0.03
# With no pairs of chips, a scheme has half the contrast and no combiner.
_UNPAIRED_COST_DB = 4.0
# The combiner gains this much less on a layer than on a scheme that has no layers.
_LAYERED_COST_DB = 1.0
# A tenth of the packets is lost about this far above the least SNR that an LDPC code can use.
_CODE_GAP_DB = 0.9


def median(values: Iterable[float]) -> float:
    """The median, or 0 if there are no values."""
    return float(np.median(list(values) or [0]))


def foreign_power(cells: Samples) -> Samples:
    """The power in each row that cannot be ours. Our signal keeps to one phase, and so it adds as
    much to the mean of the squares as to the power. Noise and neighbours add only to the power."""
    return np.asarray(np.mean(np.abs(cells) ** 2, axis=1) - np.abs(np.mean(cells**2, axis=1)))


class Symptoms:
    """`raw` are the samples as they came, and `samples` are those that the receiver gets.

    The samples are decoded at once, and `error` keeps any failure of that decoding for diagnose()
    to report. Each other measurement is made when it is first asked for.
    """

    def __init__(self, samples: Samples, settings: Settings, tuning: Tuning) -> None:
        # A radio gives baseband samples as complex numbers.
        self.raw = finite(np.ascontiguousarray(samples.real if settings.baseband else samples))
        self.rate, self.offset = tuning.rate or DEFAULT_RATE, tuning.offset
        self.chip_rate = tuning.chip_rate or self.rate / settings.sps
        self.level_dbfs = decibels(float(np.var(self.raw)) if self.raw.size else 0)
        self.radio: Radio | None = None
        self.error: Exception | None = None
        try:
            self.receiver = receiver = TunedReceiver(settings, tuning, details=True)
            self.samples = np.concatenate([receiver.tuned(self.raw), receiver.tuned(None)])
            settings, packets = receiver.settings, receiver.push(self.samples) + receiver.flush()
        except Exception as error:
            self.error, self.samples, packets = error, self.raw, []
        self.settings, self.sps, self.is_baseband = settings, settings.sps, settings.baseband
        # A burst that the end of the samples cut off says nothing of the link.
        end = self.samples.size
        self.packets = [p for p in packets if p.ok or p.sample_offset + p.sample_count <= end]
        self.good = [packet for packet in self.packets if packet.ok]
        self.failed = [packet for packet in self.packets if not packet.ok]
        # A fault that every burst has, such as an echo, is measured in these packets. Good packets
        # come first, since a passing fault has spared them.
        self.examined = [p for p in self.good + self.failed if p.payload][:_MAX_BURSTS]
        # A packet with the commonest scheme, modulation and code among those that failed.
        packets = [packet for packet in self.failed if packet.payload] or self.examined
        modes = [(packet.scheme, packet.modulation, packet.fec) for packet in packets]
        self.typical = packets[modes.index(statistics.mode(modes))] if packets else None
        # We do not know which SNR a scheme of the user's own needs.
        self.is_own_scheme = bool(self.typical and self.typical.modulation == "own")

    def packets_with(self, **changes: Any) -> Packets:
        """What a receiver with other settings makes of the samples."""
        receiver = Receiver(**self.settings.replace(**changes).receiving())
        return receiver.push(self.samples) + receiver.flush()

    def is_cured_by(self, **changes: Any) -> bool:
        """True if a receiver with these changes saves at least half of the failed bursts."""
        saved = sum(packet.ok for packet in self.packets_with(**changes)) - len(self.good)
        return saved >= max(len(self.failed) / 2, 1)

    def burst_of(self, packet: Packet) -> Samples:
        return self.samples[max(packet.sample_offset, 0) :][: packet.sample_count]

    @cached_property
    def elsewhere(self) -> Found | None:
        """Our signal at any carrier and chip rate, if nothing decodes where it should be."""
        return None if self.good else find_signal(self.raw, self.settings)

    @cached_property
    def sightings(self) -> Sightings:
        """Where bursts of ours start. With no header, their training identifies them."""
        if not self.packets:
            return find_trainings(self.samples, self.sps)
        offset = np.quantile([p.carrier_offset for p in self.packets], 0.5, method="nearest")
        starts = [packet.sample_offset for packet in self.failed or self.good]
        return Sightings(float(offset) / self.sps, starts)

    @cached_property
    def filtered(self) -> Samples:
        """The samples behind the matched filter, with our carrier moved to 0 Hz."""
        samples = self.samples
        if not self.is_baseband:
            turns = self.sightings.carrier * np.arange(samples.size) % 1
            samples = samples * np.exp(-2j * np.pi * turns.astype(np.float32))
        return np.convolve(samples, _native.matched_taps(self.sps), "same")

    def _openings(self, first_chip: int, chips: int) -> Samples:
        """A row for each burst that was sighted, with so many chips from its `first_chip` on."""
        starts = np.array(self.sightings.starts[:_MAX_BURSTS])[:, None]
        places = starts + first_chip * self.sps + np.arange(chips * self.sps)
        return np.asarray(self.filtered.take(places, mode="clip"))

    @cached_property
    def leads(self) -> Samples:
        return self._openings(0, CELL_CHIPS)

    @cached_property
    def trainings(self) -> Samples:
        return self._openings(LEAD_CHIPS, len(_native.TRAINING))

    @cached_property
    def paths(self) -> Samples:
        """The power that arrives at each delay in samples, by correlation with the training."""
        sent = _native.shape_pulses(_native.TRAINING, "rrc", self.sps)
        known = np.convolve(sent, _native.matched_taps(self.sps), "same")
        varying = known - known.mean()
        heard = self._openings(0, LEAD_CHIPS + len(_native.TRAINING) + _MAX_ECHO_CHIPS)[:16]
        gains = np.array([np.correlate(row, varying) for row in heard]) / (varying @ varying)
        return np.asarray(np.median(np.abs(gains) ** 2, axis=0) * np.mean(known**2) + 1e-30)

    @cached_property
    def own_power(self) -> float:
        """The training's power on the strongest path, without any bias."""
        return float(self.paths.max())

    @cached_property
    def lead_snr_db(self) -> float:
        """The SNR against the noise in the leads alone, which no distortion of ours can lower."""
        dimensions = 1 if self.is_baseband else 2
        return decibels(dimensions * self.own_power / (median(self.leads.var(axis=1)) + 1e-30))

    @cached_property
    def snr_db(self) -> float:
        packets = self.failed or self.good
        return median(packet.snr_db for packet in packets) if packets else self.lead_snr_db

    @cached_property
    def has_missed_bursts(self) -> bool:
        """True if there is signal at about our level where no packet was found.

        A burst's length is left out at each end, where the samples cut bursts off.
        """
        cell = 128 * self.sps
        powers = rows(self.samples, cell).var(axis=1)
        in_packet = np.zeros(powers.size, bool)
        for packet in self.packets:
            first = max(packet.sample_offset // cell - 2, 0)
            in_packet[first : first + packet.sample_count // cell + 5] = True
        edge = max(packet.sample_count for packet in self.packets) // cell + 1
        # At a low SNR, noise alone has much of a burst's power.
        share = 0.85 if self.snr_db < 6 else 0.5
        is_missed = ~in_packet & (smoothed(powers, 4) > share * np.median(powers[in_packet]))
        return bool(is_missed[edge:-edge].sum() >= _MISSED_SHARE * in_packet.sum())

    def is_healthy(self) -> bool:
        is_all_good = self.good and not self.failed and not self.receiver.refusal()
        return bool(is_all_good and not self.has_missed_bursts)

    @cached_property
    def taps(self) -> Samples:
        """The channel behind the detector, from 4 chips early to _MAX_ECHO_CHIPS late, over its
        strongest tap. It is fitted to the training and the header's first symbol."""
        windows, targets = [], []
        for packet in self.examined[:8]:
            known = packet._estimates.sent[: _native.OPENING_CHIPS]
            window = sliding_window_view(known, _MAX_ECHO_CHIPS + 5)
            target = packet._estimates.heard[_MAX_ECHO_CHIPS:][: len(window)]
            windows.append(window[:, ::-1] - window.mean())
            targets.append((target - target.mean()) / (target.std() + 1e-30))
        if not targets:
            return np.ones(1)
        taps = np.linalg.lstsq(np.vstack(windows), np.concatenate(targets), rcond=None)[0]
        return np.asarray(taps / (taps[np.argmax(np.abs(taps))] + 1e-30))

    @cached_property
    def echo(self) -> tuple[int, float, float]:
        """The strongest echo's delay in chips, that echo's power, and the power of all echoes."""
        powers, direct = self.taps**2, int(np.argmax(self.taps))
        powers[direct] = 0
        # Noise alone gives one of the taps this much power about once in a thousand tries.
        powers[powers < 45 * np.median(powers)] = 0
        return int(np.argmax(powers)) - direct, float(powers.max()), float(powers.sum())

    @cached_property
    def strong_echo(self) -> float:
        """The power of the second strongest path over that of the strongest, if it is over a fifth.

        This needs no header and no detector. Under a fifth, the pulse itself could be the cause.
        Beside good packets it is 0, since `echo` is then the better measurement.
        """
        distances = np.abs(np.arange(self.paths.size) - np.argmax(self.paths))
        ratio = float(self.paths[distances >= self.sps].max()) / self.own_power
        return ratio if ratio > 0.2 and not self.good else 0.0

    @cached_property
    def compression(self) -> float:
        """The slope from sent to heard chips from 0.55 to 1.15 sigma, over the slope below 0.55."""
        if not self.examined:
            return 1.0
        header = slice(len(_native.TRAINING), _native.OPENING_CHIPS)
        headers = [packet._estimates.heard[header] for packet in self.examined]
        heard = np.concatenate([chips / (chips.std() + 1e-30) for chips in headers])
        sent = np.concatenate([packet._estimates.sent[header] for packet in self.examined])
        bands = [(sent >= low) & (sent < high) for low, high in ((0, 0.1), (0.4, 0.7), (1, 1.3))]
        if not all(band.any() for band in bands):
            return 1.0
        runs, rises = (np.diff([chips[band].mean() for band in bands]) for chips in (sent, heard))
        return float(rises[1] / runs[1] / (rises[0] + 1e-30) * runs[0])

    @cached_property
    def linewidth(self) -> float:
        """The carrier's width as a share of the chip rate, or 0 if its phase holds for 1024 chips.

        Our samples are a non-negative signal on the carrier. So their correlation at a lag of t,
        over the correlation of their magnitudes, is the carrier's coherence: exp(-pi linewidth t).
        """
        if self.is_baseband:
            return 0.0
        # The carrier detector may not even read the headers.
        is_coherent = self.settings.detector == "carrier"
        sums, weights, taken = np.zeros(_LAGS_CHIPS.size, complex), np.zeros(_LAGS_CHIPS.size), 0
        for packet in self.packets_with(detector="envelope") if is_coherent else self.packets:
            levels = np.abs(burst := self.burst_of(packet)[:_COHERENCE_SAMPLES])
            sums += [np.vdot(burst[:-lag], burst[lag:]) for lag in _LAGS_CHIPS * self.sps]
            weights += [levels[:-lag] @ levels[lag:] for lag in _LAGS_CHIPS * self.sps]
            if (taken := taken + burst.size) > _COHERENCE_SAMPLES:
                break
        coherences = np.abs(sums) / (weights + 1e-30)
        ratios = coherences / (coherences[0] + 1e-30)
        first = int(np.argmax(ratios < 0.5))
        # A neighbour's beat makes the coherence dip, and come back.
        stays_low = weights.all() and first and (ratios[first:] < 0.5).all()
        # Under a wide neighbour the coherence drops too, but our steady carrier leaves a floor.
        if not stays_low or (first < 6 and np.median(coherences[-3:]) > 0.08):
            return 0.0
        return float(-math.log(ratios[first] + 1e-9) / (math.pi * (_LAGS_CHIPS[first] - 1)))

    def _bias_cost_db(self, packet: Packet) -> float:
        """The power that the sender spends on a bias, which carries no data."""
        floor = (packet._estimates.bias - 1) / 2 if needs_bias(packet.scheme) else 0
        # A bias lifts the training's zeros. So do ambient light, noise and a strong echo, and
        # beside those the bias is taken from the header or from the defaults.
        if not self.is_baseband and self.snr_db >= 5 and not self.strong_echo:
            floor = max(median(p._estimates.training_floor for p in self.examined), 0)
        cost_db = decibels(floor**2 + (1 + floor) ** 2)
        return cost_db if cost_db > 3 else 0.0

    def need_db(self, modulation: str | None = None, fec: str | None = None) -> float:
        """The SNR that the sender's mode needs, or that another would need with the same bias."""
        packet = self.typical
        if not packet or self.is_own_scheme:
            return needs_db()[Case(**Settings().keywords("modulation", "fec"))]
        if packet.mode is not None and not modulation:
            return ladder()[packet.mode].snr_db
        if packet.modulation not in _native.MODULATIONS and not modulation:
            return packet.snr_db - packet._estimates.margin_db + _CODE_GAP_DB
        extra_db = self._bias_cost_db(packet) + _UNPAIRED_COST_DB * needs_bias(packet.scheme)
        if packet.layers > 1:
            from .. import theory  # SciPy is slow to load

            extra_db += float(theory.layering_cost_db(packet.layers)) + _LAYERED_COST_DB
        case = Case(modulation=modulation or packet.modulation, fec=fec or packet.fec)
        return needs_db().get(case, math.inf) + extra_db
