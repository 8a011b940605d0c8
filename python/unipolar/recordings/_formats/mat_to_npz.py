# SPDX-License-Identifier: GPL-3.0-or-later
"""A program that copies the numbers in a MATLAB or HDF5 file to a .npz, from stdin to stdout.

Its arguments are the most bytes to unpack, and the exit status with which to give a reason.
Functions, objects and links to other files are left out.
"""

import itertools
import resource
import struct
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

# Each is a name, and an array that can be sliced.
Variables = Iterator[tuple[str, Any]]

_MAX_VARIABLES, _MAX_DEPTH, _MAX_CELLS = 1000, 8, 64
_COMPRESSED = 15
_BYTES_PER_CPU_S = 30 << 20
_SLICE_BYTES = 8 << 20


class TooLargeError(Exception):
    pass


def _limit_resources(size: int) -> None:
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    for kind, limit in (
        (resource.RLIMIT_AS, in_use + 3 * size),
        (resource.RLIMIT_CPU, size // _BYTES_PER_CPU_S),
        (resource.RLIMIT_CORE, 0),
    ):
        hard = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (limit if hard < 0 else min(limit, hard), hard))


def _unpacked_size(stream: IO[bytes], order: str) -> int:
    """In versions 5 to 7, each variable starts with its own length, even when it is compressed."""
    total, position = 0, 128
    while stream.seek(position) and len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(order + "II", tag)
        position += 8 + size
        if kind == _COMPRESSED:
            inner_tag = zlib.decompressobj().decompress(stream.read(1024), 8)
            total += struct.unpack(order + "II", inner_tag)[1]
    return total


def _flattened(name: str, value: Any, depth: int = 0) -> Variables:
    # SciPy gives functions, objects and sparse matrices other types.
    if type(value) is not np.ndarray or depth > _MAX_DEPTH:
        return
    if value.dtype.kind in "iufc":
        yield name, value
    elif value.dtype.kind in "OV" and value.size <= _MAX_CELLS:
        for index, item in enumerate(value.ravel("F"), 1):
            place = name if value.size == 1 else f"{name}({index})"
            if value.dtype.names is None:
                yield from _flattened(place, item, depth + 1)
            for field in value.dtype.names or ():
                yield from _flattened(f"{place}.{field}", item[field], depth + 1)


def _matlab_variables(stream: IO[bytes], head: bytes, limit: int) -> Variables:
    from scipy.io import loadmat

    _limit_resources(limit)
    order = {b"IM": "<", b"MI": ">"}.get(head[126:128])
    if order and 0 not in head[:4] and _unpacked_size(stream, order) > limit:
        raise TooLargeError
    stream.seek(0)
    for name, value in loadmat(stream).items():
        if not name.startswith("__"):
            yield from _flattened(name, value)


def _hdf5_variables(stream: IO[bytes], limit: int) -> Variables:
    import h5py

    def walk(name: str, item: Any, depth: int) -> Variables:
        for key in item.attrs:
            about = item.attrs.get_id(key)
            if about.shape in ((), (1,)) and about.dtype.kind in "iuf" and "MATLAB" not in key:
                yield f"{name}.{key}".lstrip("."), np.asarray(item.attrs[key])
        if isinstance(item, h5py.Group) and depth < _MAX_DEPTH:
            for key in item:
                if isinstance(item.get(key, getlink=True), h5py.HardLink) and key[0] != "#":
                    yield from walk(f"{name}.{key}".lstrip("."), item[key], depth + 1)
        if not isinstance(item, h5py.Dataset) or not item.size or item.external or item.is_virtual:
            return
        if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            if item.size <= _MAX_CELLS and depth < _MAX_DEPTH:
                for index, cell in enumerate(np.ravel(item[()]), 1):
                    yield from walk(f"{name}({index})", item.file[cell], depth + 1)
        elif item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag"):
            is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
            if not is_text and "MATLAB_empty" not in item.attrs:
                yield name, item

    _limit_resources(limit)
    yield from walk("", h5py.File(stream, "r"), 0)


def _slices(array: Any) -> Iterator[Any]:
    """The array in pieces that follow each other in row order."""
    lead: tuple[int, ...] = ()
    while array.shape[len(lead) : len(lead) + 1] == (1,):
        lead += (0,)
    if len(lead) == len(array.shape):
        yield np.asarray(array[lead])
        return
    length = array.shape[len(lead)]
    step = max(_SLICE_BYTES * length // max(array.size * array.dtype.itemsize, 1), 1)
    for start in range(0, length, step):
        index = (*lead, slice(start, start + step))
        yield array[index]


def _copy(array: Any, member: IO[bytes]) -> None:
    is_in_parts = bool(array.dtype.names)
    dtype = np.result_type(array.dtype["real"], np.complex64) if is_in_parts else array.dtype
    about = {"descr": dtype.str, "fortran_order": False, "shape": array.shape}
    np.lib.format.write_array_header_1_0(member, about)
    for piece in _slices(array):
        values = piece["real"] + 1j * piece["imag"] if is_in_parts else piece
        member.write(values.astype(dtype, copy=False).tobytes())


def convert(source: IO[bytes], target: IO[bytes], limit: int) -> None:
    head = source.read(516)
    is_hdf5 = b"\x89HDF" in (head[:4], head[512:])
    found = _hdf5_variables(source, limit) if is_hdf5 else _matlab_variables(source, head, limit)
    variables = dict(itertools.islice(found, 100 * _MAX_VARIABLES))
    if sum(array.size * array.dtype.itemsize for array in variables.values()) > limit:
        raise TooLargeError
    # Of too many, the samples and the numbers nearest to the top are kept.
    names = sorted(variables, key=lambda name: (variables[name].size < 1000, name.count(".")))
    with zipfile.ZipFile(target, "w") as archive:
        for name in names[:_MAX_VARIABLES]:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _copy(variables[name], member)


def main(limit: int, refused: int) -> int:
    warnings.simplefilter("ignore")
    try:
        convert(sys.stdin.buffer, sys.stdout.buffer, limit)
    except (TooLargeError, MemoryError):
        reason = f"its variables unpack to more than the limit of {limit:,} bytes"
    except ImportError as error:
        reason = f"it needs the Python package {error.name}, which is not installed"
    except Exception as error:  # both libraries let any kind of error out
        reason = f"it is not a MATLAB file, or it is damaged: {' '.join(str(error).split())}"
    else:
        return 0
    print(reason, file=sys.stderr)
    return refused


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
