# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's coherent OFDM modem, as a peer."""

import ctypes
import ctypes.util
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.samples import Samples


class _Counts(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint) for name in ("frames", "headers", "payloads")),
        ("bytes", ctypes.c_ulong),
    )


def _library() -> Any:
    try:
        liquid = ctypes.CDLL(ctypes.util.find_library("liquid") or "libliquid.so")
    except OSError:
        raise OSError("liquid-dsp is not installed") from None
    liquid.ofdmflexframegen_create.restype = ctypes.c_void_p
    liquid.ofdmflexframesync_create.restype = ctypes.c_void_p
    liquid.ofdmflexframesync_get_framedatastats.restype = _Counts
    return liquid


class Liquid:
    """BPSK with a Golay code of rate 1/2, which is nearest to our defaults in bits for each
    hertz."""

    def __init__(self, fft_len: int) -> None:
        self._liquid, self._shape = _library(), (fft_len, fft_len // 16, 0, None)

    def transmit(self, payloads: Sequence[bytes]) -> Samples:
        liquid, length = self._liquid, self._shape[0] + self._shape[1]
        properties = (ctypes.c_uint * 4)(
            liquid.liquid_getopt_str2crc(b"crc32"),
            liquid.liquid_getopt_str2fec(b"none"),
            liquid.liquid_getopt_str2fec(b"g2412"),
            liquid.liquid_getopt_str2mod(b"bpsk"),
        )
        sender = ctypes.c_void_p(liquid.ofdmflexframegen_create(*self._shape, properties))
        symbols = []
        for payload in payloads:
            liquid.ofdmflexframegen_assemble(sender, bytes(8), payload, len(payload))
            is_last = False
            while not is_last:
                symbols.append(np.zeros(length, np.complex64))
                is_last = liquid.ofdmflexframegen_write(sender, symbols[-1].ctypes, length)
        liquid.ofdmflexframegen_destroy(sender)
        return np.concatenate(symbols)

    def count_good(self, samples: Samples) -> int:
        liquid = self._liquid
        receiver = ctypes.c_void_p(liquid.ofdmflexframesync_create(*self._shape, None, None))
        liquid.ofdmflexframesync_execute(receiver, samples.ctypes, samples.size)
        count: int = liquid.ofdmflexframesync_get_framedatastats(receiver).payloads
        liquid.ofdmflexframesync_destroy(receiver)
        return count
