# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy and .npz. Only numbers are read, and nothing is ever unpickled."""

import contextlib
import io
import math
import shutil
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from ..._common.errors import InputError
from .._base import MAX_CHANNELS, Description, Format, SampleStream, SampleType, Source
from .._tables.columns import Column, stored_columns, streams_of
from .._tables.labels import freq_in_variable, is_time, rate_in_variable, split_label
from .archives import zip_members

_MAX_HEADER = 4096
# No burst is shorter. Beside an array of this length, shorter ones are taken for settings.
_MIN_SAMPLES = 1000


def matches(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


class _Array(NamedTuple):
    # Without the dimensions of length 1.
    sides: list[int]
    by_column: bool
    dtype: np.dtype[Any]
    header_len: int
    # The names of the columns, if the array is one of records.
    fields: tuple[str, ...]

    def columns(self, stream: IO[bytes], start: int) -> list[Column]:
        """Time runs along the longer side, or along the other one if this one has 2."""
        first, second = [*self.sides, 1, 1][:2]
        if len(self.sides) > 2 or min(first, second) > MAX_CHANNELS:
            raise InputError(
                f"its shape is {tuple(self.sides)}: save a vector of samples, or up to "
                f"{MAX_CHANNELS} columns"
            )
        is_upright = second in (1, 2) or (first >= second > 0 and first != 2) or not first
        shape = (first, second) if is_upright else (second, first)
        if not 0 < shape[1] <= MAX_CHANNELS:
            raise InputError("it is empty")
        by_column = self.by_column == is_upright
        columns = stored_columns(stream, start + self.header_len, self.dtype, shape, by_column)
        names = self.fields if len(self.fields) == len(columns) else [""] * len(columns)
        return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def _describe(start: bytes) -> _Array:
    head = io.BytesIO(start)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_first = npy_format.read_magic(head) == (1, 0)
            parse = (
                npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
            )
            shape, by_column, dtype = parse(head)
    except Exception:  # NumPy evaluates the header as Python, and lets any error out
        raise InputError("it is not a .npy file, or its header is damaged") from None
    fields = dtype.names or ()
    if fields and dtype == np.dtype([(name, dtype[0]) for name in fields]):
        shape, by_column, dtype = (*shape, len(fields)), False, dtype[0]
    SampleType.of_dtype(dtype)  # refuses all but numbers
    sides = [max(side, 0) for side in shape if side != 1]
    return _Array(sides, by_column, dtype, head.tell(), fields)


def read(source: Source) -> list[SampleStream]:
    array = _describe(source.peek(_MAX_HEADER))
    if len(array.sides) < 2:
        source.skip(array.header_len)
        size = math.prod(array.sides) * array.dtype.itemsize
        return [SampleStream(source, SampleType.of_dtype(array.dtype), (size,))]
    streams = streams_of(array.columns(source.rewound(), 0))
    for stream in streams:
        if len(stream.names) == 2 and not stream.sample_type.is_complex:
            stream.iq = stream.iq or (0, 1)
    return streams


def _nearest(
    name: str, numbers: dict[str, float], meaning: Callable[[str, float], float | None]
) -> float | None:
    """What the numbers in a variable's own structure say, or else those further out.

    Numbers that contradict each other say nothing.
    """
    scopes: dict[str, list[float]] = {}
    for key, number in numbers.items():
        scope = key[: key.rfind(".") + 1]
        if value := meaning(key, number):
            scopes.setdefault(scope if f"{name}.".startswith(scope) else "", []).append(value)
    values = scopes[max(scopes, key=len)] if scopes else []
    return values[0] if values and max(values) < 1.001 * min(values) else None


def read_archive(source: Source) -> list[SampleStream]:
    """A variable in a structure has a name such as "Channel_1.Data"."""
    scratch = source.scratch()
    arrays: dict[str, list[Column]] = {}
    for member in zip_members(source.rewound()):
        start = scratch.seek(0, io.SEEK_END)
        shutil.copyfileobj(member.open(), scratch)
        scratch.seek(start)
        with contextlib.suppress(InputError):  # text, objects and images may lie beside the samples
            array = _describe(scratch.read(_MAX_HEADER))
            arrays[member.name.removesuffix(".npy")] = array.columns(scratch, start)

    numbers = {
        name: float(first.read(0, 1)[0].real)
        for name, (first, *_) in arrays.items()
        if first.size == 1
    }
    longest = max((first.size for first, *_ in arrays.values()), default=0)
    if longest < 2:
        raise InputError("none of its variables is a vector of numbers, or a few columns of them")
    columns = []
    for name, parts in arrays.items():
        if parts[0].size >= (_MIN_SAMPLES if longest >= _MIN_SAMPLES else 2):
            rate = _nearest(name, numbers, rate_in_variable)
            freq = _nearest(name, numbers, freq_in_variable)
            stem, unit = split_label(name)
            # Without this, "x_s" would be a time for its ending alone.
            unit = unit if is_time(stem) else None
            for index, column in enumerate(parts):
                label = name if len(parts) == 1 else f"{name}:{column.name or index}"
                columns.append(replace(column, name=label, unit=unit, rate=rate, freq=freq))
    return streams_of(columns)


def header(description: Description, size: int | None) -> bytes:
    kind = description.sample_type
    if kind.kind != "f" or kind.bits == 16:
        raise ValueError(f"a .npy recording holds f32 or f64, not {kind}")
    dtype = f"{kind.order}{'c' if kind.is_complex else 'f'}{kind.size}"
    # Until it is known, the length is too great, so that a reader takes all there is.
    count = 2**58 if size is None else size // kind.size
    about = {"descr": dtype, "fortran_order": False, "shape": (count,)}
    npy_format.write_array_header_1_0(head := io.BytesIO(), about)  # padded to 128 bytes
    return head.getvalue()


def _is_archive(head: bytes) -> bool:
    name_len = int.from_bytes(head[26:28], "little")
    return head.startswith(b"PK\x03\x04") and head[30 : 30 + name_len].endswith(b".npy")


FORMATS = (
    Format("npy", read, header, matches),
    Format("npz", read_archive, None, _is_archive),
)
