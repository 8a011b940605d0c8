# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy: a vector of samples, or I and Q side by side. Nothing is ever unpickled."""

import io
import math
import warnings
from typing import IO, Any

import numpy as np

from .._errors import InputError
from ._base import Description, Format, SampleStream, SampleType, Source

_MAX_HEADER = 4096
_HEADER_LEN = 128


def matches(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


class _Interleaved(io.RawIOBase):
    """Reads `size` bytes from `start`, which hold all of I and then all of Q, in pairs."""

    def __init__(self, stream: IO[bytes], start: int, size: int, part_size: int) -> None:
        self._stream, self._part = stream, np.dtype(f"V{part_size}")
        self._position, self._half = start, size // 2
        self._stop = min(start + self._half, stream.seek(0, io.SEEK_END) - self._half)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer) // 2, self._stop - self._position) // self._part.itemsize
        if count <= 0:
            return 0
        pairs = np.frombuffer(buffer, self._part, 2 * count).reshape(count, 2)
        for column in (0, 1):
            self._stream.seek(self._position + column * self._half)
            pairs[:, column] = np.frombuffer(self._stream.read(pairs.nbytes // 2), self._part)
        self._position += pairs.nbytes // 2
        return int(pairs.nbytes)


def read(source: Source) -> SampleStream:
    head = io.BytesIO(source.peek(_MAX_HEADER))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_first = np.lib.format.read_magic(head) == (1, 0)
            parse = (
                np.lib.format.read_array_header_1_0
                if is_first
                else np.lib.format.read_array_header_2_0
            )
            shape, by_column, dtype = parse(head)
    except Exception:  # NumPy evaluates the header as Python, and lets any error out
        raise InputError("it is not a .npy file, or its header is damaged") from None
    source.skip(head.tell())

    sides = [side for side in shape if side != 1]
    in_pairs = len(sides) == 2 and 2 in sides and dtype.kind != "c"
    if len(sides) > 1 and not in_pairs:
        raise InputError(
            f"its shape is {shape}: save a vector of samples, or a column each of I and Q"
        )
    is_complex = dtype.kind == "c"
    bits = dtype.itemsize * (4 if is_complex else 8)
    order = ">" if dtype.byteorder == ">" else "<"
    kind = SampleType(is_complex or in_pairs, "f" if is_complex else dtype.kind, bits, order)
    size = math.prod(shape) * dtype.itemsize
    if in_pairs and sides[0 if by_column else 1] != 2:
        if not source.stream.seekable():
            raise InputError(
                "it holds all of I and then all of Q, so it cannot come through a pipe"
            )
        source = Source(
            io.BufferedReader(_Interleaved(source.stream, head.tell(), size, dtype.itemsize))
        )
    return SampleStream(source, kind, (size,))


def header(description: Description, size: int | None) -> bytes:
    kind = description.sample_type
    if kind.kind != "f" or kind.bits == 16:
        raise ValueError(f"a .npy recording holds f32 or f64, not {kind}")
    dtype = f"{kind.order}{'c' if kind.is_complex else 'f'}{kind.size}"
    # Until it is known, the length is too great, so that a reader takes all there is.
    count = 2**58 if size is None else size // kind.size
    text = repr({"descr": dtype, "fortran_order": False, "shape": (count,)})
    start: bytes = np.lib.format.magic(1, 0) + (_HEADER_LEN - 10).to_bytes(2, "little")
    return (start + text.encode()).ljust(_HEADER_LEN - 1) + b"\n"


FORMAT = Format("npy", read, header, matches)
