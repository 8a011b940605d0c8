# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing waveforms for a signal generator: text tables, and Keysight's .arb."""

import io
from typing import IO, Any

import numpy as np

from ..._common.samples import Samples
from .._base import Description

# Many generators take only lengths that are a multiple of some power of two up to this.
_GRANULE = 64
_ARB_PEAK, _ARB_MIN_POINTS = 32767, 8


def close_loop(sink: Any, gap_samples: int) -> None:
    """Appends zeros, so that the first burst follows the last as the others follow each other."""
    count = gap_samples + -(sink.count + gap_samples) % _GRANULE
    sink.write(np.broadcast_to(np.float32(0), count))


def generator_settings(count: int, rate: float) -> str:
    return (
        f"set the generator to {rate:,.10g} S/s and {count:,} points, "
        f"or to repeat the waveform at {rate / count:,.9g} Hz"
    )


def stored_samples(about: Description, file: IO[bytes]) -> Samples:
    """The floats that have been written to a file, without loading them."""
    dtype = about.sample_type.decode(b"").dtype
    return np.memmap(file, dtype, "r") if file.seek(0, io.SEEK_END) else np.zeros(0, dtype)


def table_header(separator: str, is_timed: bool, about: Description, _: int | None) -> bytes:
    names = ["Time (s)"] * is_timed + (["I", "Q"] if about.sample_type.is_complex else ["Value"])
    return f"{separator.join(names)}\n".encode() if len(names) > 1 else b""


def table_rows(separator: str, is_timed: bool, about: Description, x: Samples, first: int) -> bytes:
    times = [(first + np.arange(x.size)) / (about.rate or 1)] * is_timed
    values = [x.real, x.imag] if about.sample_type.is_complex else [x]
    number = "%.17f" if about.sample_type.bits == 64 else "%.9f"
    row = separator.join(["%.12e"] * is_timed + [number] * len(values)) + "\n"
    return (row * x.size % tuple(np.column_stack(times + values).ravel().tolist())).encode()


def write_arb(about: Description, file: IO[bytes], output: IO[bytes]) -> None:
    """The integers span the converter's whole range, and the header gives its ends in volts."""
    samples = stored_samples(about, file)
    low, high = (float(samples.min()), float(samples.max())) if samples.size else (0, 0)
    if samples.size < _ARB_MIN_POINTS or not 0 < high - low < np.inf:
        raise ValueError(f"an .arb file needs {_ARB_MIN_POINTS} finite samples, not all equal")
    output.write(
        f"File Format:1.10\r\nChannel Count:1\r\nSample Rate:{about.rate:.6f}\r\n"
        f"High Level:{high:.6f}\r\nLow Level:{low:.6f}\r\n"
        f'Data Type:"short"\r\nFilter:"normal"\r\nData Points:{samples.size}\r\nData:\r\n'.encode()
    )
    for block in np.array_split(samples, 1 + (samples.size >> 16)):
        levels = np.rint(np.interp(block, [low, high], [-_ARB_PEAK, _ARB_PEAK])).astype(int)
        output.write(b"%d\r\n" * levels.size % tuple(levels.tolist()))
