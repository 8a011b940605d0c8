# SPDX-License-Identifier: GPL-3.0-or-later
"""A program that copies the numbers in a MATLAB or HDF5 file to a .npz, from stdin to stdout.

Its argument is the most bytes to unpack. Functions, objects and links to other files are left out.
"""

import itertools
import resource
import struct
import sys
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


def _in_matlab(name: str, value: Any, depth: int = 0) -> Variables:
    # SciPy gives functions, objects and sparse matrices other types.
    if type(value) is not np.ndarray or depth > _MAX_DEPTH or name.startswith("__"):
        return
    if value.dtype.kind in "iufc":
        yield name, value
    elif value.dtype.kind in "OV" and value.size <= _MAX_CELLS:
        for index, item in enumerate(value.ravel("F"), 1):
            place = name if value.size == 1 else f"{name}({index})"
            if value.dtype.names is None:
                yield from _in_matlab(place, item, depth + 1)
            for field in value.dtype.names or ():
                yield from _in_matlab(f"{place}.{field}", item[field], depth + 1)


def _in_hdf5(name: str, item: Any, depth: int = 0) -> Variables:
    import h5py

    for key in item.attrs:
        about = item.attrs.get_id(key)
        if about.shape in ((), (1,)) and about.dtype.kind in "iuf" and "MATLAB" not in key:
            yield f"{name}.{key}".lstrip("."), np.ravel(item.attrs[key])
    if isinstance(item, h5py.Group) and depth < _MAX_DEPTH:
        for key in item:
            if isinstance(item.get(key, getlink=True), h5py.HardLink) and key[0] != "#":
                yield from _in_hdf5(f"{name}.{key}".lstrip("."), item[key], depth + 1)
    if not isinstance(item, h5py.Dataset) or not item.size or item.external or item.is_virtual:
        return
    is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
    is_numbers = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
    is_cells = h5py.check_ref_dtype(item.dtype) is h5py.Reference
    if is_numbers and not is_text and "MATLAB_empty" not in item.attrs:
        yield name, item if item.ndim else np.ravel(item[()])
    elif is_cells and item.size <= _MAX_CELLS and depth < _MAX_DEPTH:
        for index, cell in enumerate(np.ravel(item[()]), 1):
            yield from _in_hdf5(f"{name}({index})", item.file[cell], depth + 1)


def _copy(array: Any, member: IO[bytes]) -> None:
    is_in_parts = bool(array.dtype.names)
    dtype = np.result_type(array.dtype["real"], np.complex64) if is_in_parts else array.dtype
    about = {"descr": dtype.str, "fortran_order": False, "shape": array.shape}
    np.lib.format.write_array_header_1_0(member, about)
    for piece in np.lib.Arrayterator(array, 1 << 20):
        values = piece["real"] + 1j * piece["imag"] if is_in_parts else piece
        member.write(values.astype(dtype, copy=False).tobytes())


def convert(source: IO[bytes], target: IO[bytes], limit: int) -> None:
    import h5py
    from scipy.io import loadmat

    _limit_resources(limit)
    source.seek(0)
    head = source.read(516)
    order = 0 not in head[:4] and {b"IM": "<", b"MI": ">"}.get(head[126:128])
    if b"\x89HDF" in (head[:4], head[512:]):
        found = _in_hdf5("", h5py.File(source, "r"))
    elif order and _unpacked_size(source, order) > limit:
        raise MemoryError
    else:
        found = (each for variable in loadmat(source).items() for each in _in_matlab(*variable))
    variables = dict(itertools.islice(found, 100 * _MAX_VARIABLES))
    if sum(array.size * array.dtype.itemsize for array in variables.values()) > limit:
        raise MemoryError
    # Of too many variables, the samples and the numbers nearest to the top are kept.
    names = sorted(variables, key=lambda name: (variables[name].size < 1000, name.count(".")))
    with zipfile.ZipFile(target, "w") as archive:
        for name in names[:_MAX_VARIABLES]:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _copy(variables[name], member)


if __name__ == "__main__":
    try:
        convert(sys.stdin.buffer, sys.stdout.buffer, int(sys.argv[1]))
    except MemoryError:
        sys.exit(f"its variables unpack to more than the limit of {int(sys.argv[1]):,} bytes")
    except ImportError as error:
        sys.exit(f"it needs the Python package {error.name}, which is not installed")
    except Exception as error:  # both libraries let any kind of error out
        sys.exit(f"it is not a MATLAB file, or it is damaged: {' '.join(str(error).split())}")
