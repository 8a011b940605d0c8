# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's coherent OFDM modem, as a peer."""

import ctypes
import ctypes.util
from collections.abc import Callable
from typing import Any

import numpy as np

from ...simulate._packets import Link, Samples

# The receiver hears this much silence before the first packet and after the last.
_SILENCE = 2000


class _Counts(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint) for name in ("frames", "headers", "payloads")),
        ("bytes", ctypes.c_ulong),
    )


def _library() -> Any:
    try:  # PyDLL keeps the GIL, since two threads must not plan liquid-dsp's FFTs at once
        liquid = ctypes.PyDLL(ctypes.util.find_library("liquid") or "libliquid.so")
    except OSError:
        raise OSError("liquid-dsp is not installed") from None
    liquid.ofdmflexframegen_create.restype = ctypes.c_void_p
    liquid.ofdmflexframesync_create.restype = ctypes.c_void_p
    liquid.ofdmflexframesync_get_framedatastats.restype = _Counts
    return liquid


class Liquid(Link):
    """BPSK with a Golay code of rate 1/2 is nearest to our defaults in bits for each hertz."""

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
