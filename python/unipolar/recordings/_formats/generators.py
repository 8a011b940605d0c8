# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing waveforms for a signal generator: text tables, and Keysight's .arb."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from ..._common.files import scratch_file
from ..._common.samples import Samples
from .._base import Description, Format, Output, SampleSink, SampleType
from .._tables import table

# Many generators take only lengths that are a multiple of some power of two up to this.
_GRANULE = 64
_ARB_PEAK, _ARB_MIN_POINTS = 32767, 8
_BLOCK = 1 << 16


def close_loop(sink: SampleSink, gap_samples: int) -> None:
    """Appends zeros, so that the first burst follows the last as the others follow each other."""
    length = -(-(sink.count + gap_samples) // _GRANULE) * _GRANULE
    while sink.count < length:
        sink.write(np.zeros(min(length - sink.count, _BLOCK), np.float32))


def generator_settings(count: int, rate: float) -> str:
    return (
        f"set the generator to {rate:,.10g} S/s and {count:,} points, "
        f"or to repeat the waveform at {rate / count:,.9g} Hz"
    )


@contextlib.contextmanager
def held_back(kind: SampleType) -> Iterator[tuple[SampleSink, Callable[[], Samples]]]:
    """For a format whose header depends on all samples: a sink, and a way to get them back."""
    with scratch_file() as scratch:
        sink = SampleSink(scratch, kind, is_for_generator=True)

        def written() -> Samples:
            scratch.flush()
            dtype = kind.decode(b"", exact=True).dtype
            return np.memmap(scratch, dtype, "r") if sink.count else np.zeros(0, dtype)

        yield sink, written


def _check_type(description: Description, form: str) -> None:
    if description.has_chosen_type and description.sample_type.kind != "f":
        raise ValueError(f"{form} is text, and cannot hold {description.sample_type}")


class _TableSink(SampleSink):
    def __init__(
        self, stream: IO[bytes], kind: SampleType, separator: str, rate: float | None
    ) -> None:
        super().__init__(stream, kind, is_for_generator=True)
        self._rate = rate
        names = ["Time (s)"] * bool(rate) + (["I", "Q"] if kind.is_complex else ["Value"])
        value = "%.17f" if kind.bits == 64 else "%.9f"
        self._row = separator.join(["%.12e"] * bool(rate) + [value] * (1 + kind.is_complex)) + "\n"
        if len(names) > 1:
            stream.write(f"{separator.join(names)}\n".encode())

    def write(self, samples: Samples) -> None:
        for start in range(0, samples.size, _BLOCK):
            block = samples[start : start + _BLOCK]
            columns = [(self.count + np.arange(block.size)) / self._rate] if self._rate else []
            columns += [block.real, block.imag] if self.sample_type.is_complex else [block]
            numbers = np.column_stack(columns).ravel().tolist()
            self._stream.write((self._row * block.size % tuple(numbers)).encode())
            self.count += block.size


@contextlib.contextmanager
def _create_table(
    separator: str, is_timed: bool, name: str, description: Description, output: Output
) -> Iterator[SampleSink]:
    _check_type(description, "a table")
    if is_timed and not description.rate:
        raise ValueError("a table with times needs a rate")
    rate = description.rate if is_timed else None
    with output(name) as stream:
        yield _TableSink(stream, description.sample_type, separator, rate)


@contextlib.contextmanager
def _create_arb(name: str, description: Description, output: Output) -> Iterator[SampleSink]:
    """The integers span the converter's whole range, and the header gives its ends in volts."""
    _check_type(description, "an .arb file")
    if not description.rate:
        raise ValueError("an .arb file needs a rate")
    with output(name) as stream, held_back(SampleType.named("rf32_le")) as (sink, written):
        yield sink
        samples = written()
        low, high = (float(samples.min()), float(samples.max())) if samples.size else (0, 0)
        if samples.size < _ARB_MIN_POINTS or not 0 < high - low < np.inf:
            raise ValueError(
                f"an .arb file needs {_ARB_MIN_POINTS} or more finite samples, not all equal"
            )
        fields = {
            "File Format": "1.10",
            "Channel Count": 1,
            "Sample Rate": f"{description.rate:.6f}",
            "High Level": f"{high:.6f}",
            "Low Level": f"{low:.6f}",
            "Data Type": '"short"',
            "Filter": '"normal"',
            "Data Points": samples.size,
            "Data": "",
        }
        stream.write("".join(f"{key}:{value}\r\n" for key, value in fields.items()).encode())
        for start in range(0, samples.size, _BLOCK):
            shares = (samples[start : start + _BLOCK].astype(float) - low) / (high - low)
            levels = np.rint((2 * shares - 1) * _ARB_PEAK).astype(int)
            stream.write(b"%d\r\n" * levels.size % tuple(levels.tolist()))


def _table_format(name: str, separator: str, is_timed: bool = False) -> Format:
    return Format(name, table.read, create=functools.partial(_create_table, separator, is_timed))


FORMATS = (
    _table_format("csv", ","),
    _table_format("timed-csv", ",", is_timed=True),
    _table_format("tsv", "\t"),
    _table_format("txt", " "),
    Format("arb", table.read, sample_type=SampleType.named("rf32_le"), create=_create_arb),
)
