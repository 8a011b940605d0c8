# SPDX-License-Identifier: GPL-3.0-or-later
"""What the figures simulate: bit error rates, and whole modems behind a poor oscillator."""

import ctypes.util
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import optimize

from ..._common.results import Row
from ..._common.samples import Samples
from ..._common.units import decibels
from ...simulate._ber import DETECTORS, Case
from ...simulate._packets import Link
from ..console import say

TARGET_BER = 1e-4
_FIRST_SNR_DB, _LAST_SNR_DB = 8, 34
CHANNELS = {
    "AWGN": Case(),
    "envelope": Case(channel="envelope"),
    "diffuse, tau = 1": Case(channel="diffuse", tau_chips=1),
    "diffuse, tau = 2": Case(channel="diffuse", tau_chips=2),
}
LINEWIDTHS = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 0.1, 0.3)
PACKET_BYTES, MOST_DB = 500, 25.0
_LEAST_DB, _STEP_DB = 3.0, 0.1
# The oscillator is the only fault.
_NO_OFFSETS = {"delay_chips": 0, "carrier_offset": 0, "clock_ppm": 0}
# liquid-dsp's receiver hears this much silence before the first packet and after the last.
_SILENCE = 2000


class _Counts(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint) for name in ("frames", "headers", "payloads")),
        ("bytes", ctypes.c_ulong),
    )


def _library() -> Any:
    # PyDLL keeps the GIL, since two threads must not plan liquid-dsp's FFTs at once.
    liquid = ctypes.PyDLL(ctypes.util.find_library("liquid") or "libliquid.so")
    liquid.ofdmflexframegen_create.restype = ctypes.c_void_p
    liquid.ofdmflexframesync_create.restype = ctypes.c_void_p
    liquid.ofdmflexframesync_get_framedatastats.restype = _Counts
    return liquid


class Liquid(Link):
    """liquid-dsp's coherent OFDM. BPSK with a Golay code is nearest to our bits for each hertz."""

    def __init__(self, fft_len: int, size: int, **faults: Any) -> None:
        self._liquid, self._shape = _library(), (fft_len, fft_len // 16, 0, None)
        super().__init__(size, **faults)

    def transmitter(self) -> Callable[[bytes], Samples]:
        return self._burst

    def receiver(self, is_real: bool) -> Callable[[Samples], int]:
        return self._count_intact

    def _burst(self, payload: bytes) -> Samples:
        liquid, length = self._liquid, self._shape[0] + self._shape[1]
        properties = (ctypes.c_uint * 4)(
            liquid.liquid_getopt_str2crc(b"crc32"),
            liquid.liquid_getopt_str2fec(b"none"),
            liquid.liquid_getopt_str2fec(b"g2412"),
            liquid.liquid_getopt_str2mod(b"bpsk"),
        )
        sender = ctypes.c_void_p(liquid.ofdmflexframegen_create(*self._shape, properties))
        liquid.ofdmflexframegen_assemble(sender, bytes(8), payload, len(payload))
        symbols = [np.zeros(length, np.complex64)]
        while not liquid.ofdmflexframegen_write(sender, symbols[-1].ctypes, length):
            symbols.append(np.zeros(length, np.complex64))
        liquid.ofdmflexframegen_destroy(sender)
        return np.concatenate(symbols)

    def _count_intact(self, samples: Samples) -> int:
        liquid, padded = self._liquid, np.pad(samples, _SILENCE)
        receiver = ctypes.c_void_p(liquid.ofdmflexframesync_create(*self._shape, None, None))
        liquid.ofdmflexframesync_execute(receiver, padded.ctypes, padded.size)
        count: int = liquid.ofdmflexframesync_get_framedatastats(receiver).payloads
        liquid.ofdmflexframesync_destroy(receiver)
        return count


def _required_db(modem: Callable[..., Link], packets: int, linewidth: float) -> float:
    """The SNR at which a tenth of the packets is lost, or NaN if MOST_DB is too little."""
    # A modem whose bursts are shorter gets a lower sample rate, and the same noise density.
    ours, theirs = (m(PACKET_BYTES).transmitter()(bytes(PACKET_BYTES)).size for m in (Link, modem))
    link = modem(PACKET_BYTES, linewidth=linewidth * ours / theirs, **_NO_OFFSETS)

    @functools.cache
    def excess(snr_db: float) -> float:
        (row,) = link.rows([snr_db + decibels(ours / theirs)], "snr", packets, 0)
        return 1 if row["packet_loss"] > 0.1 else -1

    if excess(MOST_DB) > 0:
        return math.nan
    return float(optimize.bisect(excess, _LEAST_DB, MOST_DB, xtol=_STEP_DB))


def crossing_db(points: Iterable[tuple[float, float]]) -> float:
    """Where a falling curve of SNRs and bit error rates passes the target, or else NaN."""
    for (left, high), (right, low) in itertools.pairwise(point for point in points if point[1]):
        if high >= TARGET_BER > low:
            return left + (right - left) * math.log(high / TARGET_BER) / math.log(high / low)
    return math.nan


class Curves:
    """Each curve is simulated once, however many figures show it."""

    def __init__(self, errors: int) -> None:
        self._errors = errors
        self.known: dict[Case, list[Row]] = {}

    def of(self, case: Case) -> list[Row]:
        """A point for each decibel, down to a little below the target."""
        points = self.known.setdefault(case, [])
        for snr_db in range(_FIRST_SNR_DB + len(points), _LAST_SNR_DB + 1):
            if points and points[-1]["ber"] < TARGET_BER / 2:
                break
            points.append(case.row(snr_db, self._errors, round(self._errors / TARGET_BER)))
        return points

    def needed_db(self, case: Case) -> float:
        """The SNR for the target bit error rate."""
        return crossing_db((point["snr_db"], point["ber"]) for point in self.of(case))

    @functools.cached_property
    def against_linewidth(self) -> dict[str, list[float]]:
        """For each modem, the SNR that it needs at each of LINEWIDTHS, at one bit rate."""
        modems: dict[str, Callable[..., Link]] = {
            f"Flip, {name} detector": functools.partial(Link, detector=name) for name in DETECTORS
        }
        try:
            _library()
            for n in (256, 64):
                modems[f"liquid-dsp's coherent OFDM, N = {n}"] = functools.partial(Liquid, n)
        except OSError:
            say("liquid-dsp is not installed, so the figure of linewidths has no coherent OFDM")
        packets = max(self._errors // 20, 10)
        return {
            name: [_required_db(modem, packets, linewidth) for linewidth in LINEWIDTHS]
            for name, modem in modems.items()
        }
