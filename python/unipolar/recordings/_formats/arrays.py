# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy and .npz, and MATLAB's .mat and other HDF5 files, which are read as a .npz.

Only numbers are read, and nothing is ever unpickled. numpy.load() is not used: it maps neither a
pipe nor an archive, and refuses a cut-off file.
"""

import contextlib
import io
import math
import os
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib.format import read_array_header_1_0, read_array_header_2_0, read_magic

from ..._common.errors import InputError
from .._base import MAX_CHANNELS, Description, SampleStream, SampleType, Source
from .._tables.columns import Column, streams_of
from .._tables.labels import freq_in_variable, is_time, rate_in_variable, split_label
from .archives import unpacked_limit, zip_members
from .generators import stored_samples

_MAX_HEADER = 4096
# No burst is shorter. Beside an array of this length, shorter arrays are taken for settings.
_MIN_SAMPLES = 1000
# MATLAB's own limit for a variable in the versions that SciPy writes.
_MAX_MAT_BYTES = 2**31 - 256


def is_npy(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def is_npz(head: bytes) -> bool:
    name_len = int.from_bytes(head[26:28], "little")
    return head.startswith(b"PK\x03\x04") and head[30 : 30 + name_len].endswith(b".npy")


def is_mat(head: bytes) -> bool:
    is_matlab = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    return is_matlab or head.startswith(b"\x89HDF\r\n")


def _describe(head: IO[bytes]) -> tuple[list[int], bool, np.dtype[Any], tuple[str, ...]]:
    """An array's sides other than 1, whether it is stored by column, its dtype, and its fields."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parse = read_array_header_1_0 if read_magic(head) == (1, 0) else read_array_header_2_0
            shape, by_column, dtype = parse(head)
    except Exception:  # NumPy evaluates the header as Python, and lets any error out
        raise InputError("it is not a .npy file, or its header is damaged") from None
    fields = dtype.names or ()
    if fields and dtype == np.dtype([(name, dtype[0]) for name in fields]):
        shape, by_column, dtype = (*shape, len(fields)), False, dtype[0]
    SampleType.of_dtype(dtype)  # refuses all but numbers
    return [max(side, 0) for side in shape if side != 1], by_column, dtype, fields


def _columns(file: IO[bytes], start: int) -> list[Column]:
    """The channels of the .npy from `start` to the file's end, with the rows that are there."""
    file.seek(start)
    sides, by_column, dtype, fields = _describe(head := io.BytesIO(file.read(_MAX_HEADER)))
    first, second = [*sides, 1, 1][:2]
    # Time runs along the longer side, but a side of 2 is always the channels.
    is_upright = second in (1, 2) or (first >= second > 0 and first != 2) or not first
    rows, width = (first, second) if is_upright else (second, first)
    if len(sides) > 2 or not 0 < width <= MAX_CHANNELS:
        raise InputError(f"its shape is {tuple(sides)}: save 1 to {MAX_CHANNELS} columns")
    apart, step = (rows, 1) if by_column == is_upright else (1, width)
    offsets = [start + head.tell() + index * apart * dtype.itemsize for index in range(width)]
    stored = (file.seek(0, io.SEEK_END) - offsets[-1]) // dtype.itemsize
    size = max(min(rows, -(-stored // step)), 0)
    names = fields if len(fields) == width else [""] * width
    return [
        Column(file, size, offset, step, dtype, name, is_leading=offset == offsets[0] < offsets[-1])
        for offset, name in zip(offsets, names, strict=True)
    ]


def read_npy(source: Source) -> list[SampleStream]:
    sides, _, dtype, _ = _describe(head := io.BytesIO(source.peek(_MAX_HEADER)))
    if len(sides) < 2:
        source.skip(head.tell())
        chunks = source.chunks(math.prod(sides) * dtype.itemsize)
        return [SampleStream(SampleType.of_dtype(dtype), chunks, may_be_mistyped=False)]
    streams = streams_of(_columns(source.rewound(), 0))
    if len(streams[0].names) == 2 and dtype.kind != "c":
        streams[0].iq = streams[0].iq or (0, 1)
    return streams


def _nearest(
    name: str, numbers: dict[str, float], meaning: Callable[[str, float], float | None]
) -> float | None:
    """What the numbers in a variable's own structure say, or else the numbers further out.

    Numbers that contradict each other say nothing.
    """
    scopes: dict[str, list[float]] = {}
    for key, number in numbers.items():
        scope = key[: key.rfind(".") + 1]
        if value := meaning(key, number):
            scopes.setdefault(scope if f"{name}.".startswith(scope) else "", []).append(value)
    values = scopes[max(scopes, key=len)] if scopes else []
    return values[0] if values and max(values) < 1.001 * min(values) else None


def _read_variables(archive: IO[bytes], scratch: IO[bytes]) -> list[SampleStream]:
    """A variable in a structure has a name such as "Channel_1.Data"."""
    arrays: dict[str, list[Column]] = {}
    for member in zip_members(archive):
        start = scratch.seek(0, io.SEEK_END)
        shutil.copyfileobj(member.open(), scratch)
        with contextlib.suppress(InputError):  # text, objects and images may lie beside the samples
            arrays[member.name.removesuffix(".npy")] = _columns(scratch, start)
    numbers = {name: float(c.read(0, 1)[0].real) for name, (c, *_) in arrays.items() if c.size == 1}
    longest = max((first.size for first, *_ in arrays.values()), default=0)
    if longest < 2:
        raise InputError("none of its variables is a vector of numbers, or a few columns of them")
    least, columns = _MIN_SAMPLES if longest >= _MIN_SAMPLES else 2, []
    for name, parts in arrays.items():
        stem, unit = split_label(name)
        for index, column in enumerate(parts if parts[0].size >= least else ()):
            column.name = name if len(parts) == 1 else f"{name}:{column.name or index}"
            column.unit = unit if is_time(stem) else None  # "x_s" is no time for its ending alone
            column.rate = _nearest(name, numbers, rate_in_variable)
            column.freq = _nearest(name, numbers, freq_in_variable)
            columns.append(column)
    return streams_of(columns)


def read_npz(source: Source) -> list[SampleStream]:
    return _read_variables(source.rewound(), source.scratch())


def read_mat(source: Source) -> list[SampleStream]:
    """SciPy and HDF5 trust the lengths in a file, and a damaged file can crash them. So they run in
    a process of their own, mat_to_npz.py, whose memory and time are limited."""
    if source.peek(19) == b"# Created by Octave":
        raise InputError("it is in Octave's text format: save it again with save -v7")
    stream, converted = source.rewound(), source.scratch()
    words = [sys.executable, f"{Path(__file__).parent}/mat_to_npz.py", str(unpacked_limit(stream))]
    # A file may name a compression filter, which HDF5 would look for among its plug-ins.
    env = os.environ | {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(words, stdin=stream, stdout=converted, stderr=subprocess.PIPE, env=env)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(reason if done.returncode == 1 else "it is a damaged MATLAB file")
    return _read_variables(converted, source.scratch())


def npy_header(description: Description, size: int | None) -> bytes:
    kind = description.sample_type
    dtype = f"{kind.order}{'c' if kind.is_complex else 'f'}{kind.size}"
    # Until the length is known it is too great, so that a reader takes all there is.
    count = 2**58 if size is None else size // kind.size
    about = {"descr": dtype, "fortran_order": False, "shape": (count,)}
    np.lib.format.write_array_header_1_0(head := io.BytesIO(), about)  # padded to 128 bytes
    return head.getvalue()


def write_mat(description: Description, file: IO[bytes], output: IO[bytes]) -> None:
    from scipy.io import savemat  # slow to load

    if (samples := stored_samples(description, file)).nbytes > _MAX_MAT_BYTES:
        raise InputError("a .mat file holds up to 2 GiB of samples")
    facts = {"fs": description.rate, "fc": description.freq}
    variables = {key: float(value) for key, value in facts.items() if value}
    # SciPy goes back to fill in lengths, which a pipe cannot do.
    savemat(whole := io.BytesIO(), {"samples": samples.reshape(-1, 1), **variables})
    output.write(whole.getbuffer())
