# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss through the whole modem. docs/measuring.md has the method."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import _native
from .._common.intervals import interval
from .._common.results import Row
from .._common.samples import Samples
from .._common.settings import CHOSEN_BY_MODE, SHAPE, Settings, in_range
from .._common.units import decibels
from .._common.user_code import UserCodeError, blaming, name_of
from ..modem import Receiver, Scheme, Transmitter
from ._trials import combinations, in_order

Channel = str | Callable[..., Any]
AXES = {"snr": "snr_db", "peak-snr": "peak_snr_db"}
# The keywords of radio_channel and of diode_channel that a simulation takes.
_BASEBAND_FAULTS = ("delay_chips", "clock_ppm", "echoes", "compression")
_NEIGHBOUR = ("interferer", "interferer_db", "interferer_offset")
_CARRIER_FAULTS = ("carrier_offset", "doppler", "rician_k", "linewidth", "drift", *_NEIGHBOUR)
_DIODE = ("knee", "video_bandwidth")
FAULTS = _BASEBAND_FAULTS + _CARRIER_FAULTS + _DIODE
# Each key is a fault that would do nothing without the fault in its value.
_NEEDS = {"rician_k": "doppler", "interferer_db": "interferer", "interferer_offset": "interferer"}
# A batch has about this many samples. Its size is part of the result, since it has its own seed.
_BATCH_SAMPLES = 1 << 18
# The silence after each burst lets the channel's filters empty.
_GAP_SAMPLES = 64
# A neighbour has been on the air for up to this long when a burst starts.
_NEIGHBOUR_CHIPS = 28_000
# The receiver's interference filter looks this far back from a burst. It must see the burst's own
# path there, and not the previous burst on another carrier.
_FILTER_CHIPS = 256


class Link:
    """One curve's modem and channel. The constructor raises an error for any wrong argument."""

    def __init__(self, size: int, channel: Channel = "radio", **given: Any) -> None:
        self.size = in_range("size", size, 1, _native.MAX_PAYLOAD, int)
        self._faults = {name: given.pop(name) for name in FAULTS if name in given}
        self._channel, self._settings = channel, Settings.of(given | {"padding": 0, "threads": 1})
        if not callable(channel) and channel not in ("radio", "diode"):
            raise ValueError(f"channel must be radio, diode or a function, not {channel!r:.40}")
        for name in self._faults:
            if name in _DIODE and channel != "diode":
                raise ValueError(f"{name} needs the channel diode")
            if name in _NEEDS and self._faults.get(_NEEDS[name], 0) in (0, "none"):
                raise ValueError(f"{name} needs {_NEEDS[name]}")
        if channel == "diode" and self._settings.baseband:
            raise ValueError("a diode detects a carrier, and baseband sends none")
        self._plan = _native.plan(self._settings, self.size)
        if self._settings.mode is not None:
            self._settings = self._settings.replace(scheme=self._plan["scheme"])
        silence = np.zeros(1, np.float32 if self._settings.baseband else np.complex64)
        self.receiver(np.isrealobj(self._through_path(silence, 1, np.random.default_rng(0))))

    def transmitter(self) -> Callable[[bytes], Samples]:
        """A function from a payload to its burst."""
        return Transmitter(**self._settings.sending()).burst

    def receiver(self, is_real: bool) -> Callable[[Samples], int]:
        """A function that counts the intact packets in a stream."""
        modem = Receiver(**self._settings.replace(baseband=is_real).receiving())
        return lambda samples: sum(packet.ok for packet in modem.push(samples) + modem.flush())

    def _through_function(self, burst: Samples, random: np.random.Generator) -> Samples:
        if not callable(function := self._channel):
            return burst
        label = f"the channel {name_of(function)}"
        with blaming(label):
            heard = np.array(function(burst, *[random] * _takes_random(function)))
        kinds, words = ("iuf", "real") if self._settings.baseband else ("iufc", "real or complex")
        if heard.ndim != 1 or heard.dtype.kind not in kinds or not np.isfinite(heard).all():
            raise UserCodeError(f"{label} must return finite {words} samples")
        return heard

    def _through_diode(self, samples: Samples) -> Samples:
        if self._channel != "diode":
            return samples
        own = {name: value for name, value in self._faults.items() if name in _DIODE}
        sps, peak = self._settings.sps, self._settings.amplitude
        diode = _native.diode_channel(math.inf, sps=sps, peak=peak, **own)
        return _native.through_diode(diode, samples)

    def _through_path(self, burst: Samples, power: float, random: np.random.Generator) -> Samples:
        """Each burst draws a path of its own, so the packets' losses are independent."""
        faults = {name: value for name, value in self._faults.items() if name not in _DIODE}
        sps, is_real = self._settings.sps, np.isrealobj(burst)
        if is_real and (unfit := faults.keys() & _CARRIER_FAULTS):
            raise ValueError(f"{min(unfit)} needs a carrier, and these samples are real")
        usual = {"delay_chips": random.uniform(0, 2.5), "clock_ppm": random.choice([-50, 50])}
        if not is_real:
            usual["carrier_offset"] = random.choice([-0.05, 0.05])
            burst = burst * np.complex64(np.exp(2j * np.pi * random.random()))
        keywords: dict[str, Any] = usual | faults | {"seed": random.integers(1 << 30)}
        path = _native.radio_channel(math.inf, sps=sps, signal_power=power, **keywords)
        if "interferer" in faults:
            _native.through_radio(path, np.zeros(random.integers(_NEIGHBOUR_CHIPS) * sps, "c8"))
        heard = _native.through_radio(path, np.pad(burst, (_FILTER_CHIPS * sps, _GAP_SAMPLES)))
        return heard.real if is_real else self._through_diode(heard)

    def rows(self, snrs_db: Sequence[float], axis: str, packets: int, seed: int) -> Iterator[Row]:
        """A row for each SNR, all from the same packets, paths and noise.

        After Ctrl-C, the rows of the packets so far come before the KeyboardInterrupt.
        """
        send, random = self.transmitter(), np.random.default_rng(seed)
        batch_packets = math.ceil(_BATCH_SAMPLES / (self._plan["chips"] * self._settings.sps))
        typical = np.concatenate([send(random.bytes(self.size)) for _ in range(batch_packets)])
        sent_power = np.mean(np.abs(typical) ** 2)
        power = np.mean(np.abs(self._through_diode(typical)) ** 2)
        peak_db = decibels(self._settings.amplitude**2 / power)
        means_db = [snr_db - peak_db * (axis == "peak-snr") for snr_db in snrs_db]
        sigmas = [math.sqrt(self._settings.sps * power / 10 ** (db / 10)) for db in means_db]

        def batches() -> Iterator[tuple[int, list[Samples]]]:
            """A user's function may keep state, so it gets the bursts in order, on one thread."""
            for first in range(0, packets, batch_packets):
                count = min(batch_packets, packets - first)
                bursts = (send(random.bytes(self.size)) for _ in range(count))
                yield first, [self._through_function(burst, random) for burst in bursts]

        def count_intact(batch: tuple[int, list[Samples]]) -> tuple[int, list[int]]:
            own, bursts = np.random.Generator(np.random.SFC64([seed, batch[0]])), batch[1]
            clean = np.concatenate([self._through_path(b, sent_power, own) for b in bursts])
            noise = own.standard_normal(clean.nbytes // 4, np.float32).view(clean.dtype)
            receive = self.receiver(np.isrealobj(clean))
            return len(bursts), [min(receive(clean + s * noise), len(bursts)) for s in sigmas]

        sent, intact = 0, np.zeros(len(sigmas), int)
        try:
            with tqdm(total=packets, unit="packet", leave=False, disable=None) as bar:
                for count, good in in_order(count_intact, batches()):
                    sent, intact = sent + count, intact + good
                    bar.update(count)
        finally:
            for mean_db, ok in zip(means_db, intact.tolist(), strict=True) if sent else ():
                yield self._row(mean_db, mean_db + peak_db, sent, ok)

    def _row(self, snr_db: float, peak_snr_db: float, sent: int, intact: int) -> Row:
        settings, plan, (low, high) = self._settings, self._plan, interval(sent - intact, sent)
        return {
            **{key: plan[key] for key in ("scheme", "layers", "modulation", "fec")},
            **{key: round(plan[key], 3) for key in ("bias", "headroom")},
            **settings.keywords("mode", "detector", "effort", "pulse", "predistort", "baseband"),
            **settings.keywords("amplitude", *SHAPE),
            "combiner": None if plan["modulation"] == "own" else name_of(settings.combiner),
            "packet_size": self.size,
            "channel": name_of(self._channel),
            **dict.fromkeys(FAULTS) | self._faults,
            "snr_db": round(snr_db, 6),
            "peak_snr_db": round(peak_snr_db, 6),
            "packets_sent": sent,
            "packets_ok": intact,
            "packet_loss": (sent - intact) / sent,
            "loss_low": low,
            "loss_high": high,
            "bits_per_chip": 8 * self.size / plan["chips"] * intact / sent,
        }


def _takes_random(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind("samples")
    except (TypeError, ValueError) as error:  # NumPy's own functions may have no signature
        return isinstance(error, TypeError)
    return False


def is_sweep(name: str, value: object) -> bool:
    """True if a keyword's value has one entry for each curve."""
    is_list = isinstance(value, list | tuple | range | np.ndarray)
    return is_list and name not in ("echoes", "profile")


def links(size: int, given: dict[str, Any]) -> list[Link]:
    """A link for each combination of the lists among the keywords. Modes stand beside schemes."""
    axes = {
        name: list(value) if is_sweep(name, value) else [value]
        for name, value in given.items()
        if value is not None
    }
    if empty := [name for name, values in axes.items() if not values]:
        raise ValueError(f"{empty[0]} is an empty list")
    modes, chosen = axes.pop("mode", None), [name for name in CHOSEN_BY_MODE if name in axes]
    if modes and chosen and "scheme" not in chosen:
        raise ValueError(f"mode chooses the {chosen[0]}: leave it out, or name a scheme for it")
    rest = {name: values for name, values in axes.items() if name not in chosen}
    each = combinations({"mode": modes} | rest) if modes else []
    each += combinations(axes) if chosen or not modes else []
    for keywords in (own for own in each if isinstance(own.get("scheme"), Scheme)):
        for name in ("layers", "modulation", "combiner"):  # a user's scheme has its own
            keywords.pop(name, None)
    distinct = {(*keywords, *map(id, keywords.values())): keywords for keywords in each}
    return [Link(size, **keywords) for keywords in distinct.values()]
