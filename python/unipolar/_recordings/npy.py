# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy: a vector of samples, or rows of I and Q. Nothing is ever unpickled."""

import io
import math
import warnings

import numpy as np

from .._errors import InputError
from .base import Description, Recording, SampleType, Source

_MAX_HEADER = 4096
_HEADER_LEN = 128


def matches(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def read(source: Source) -> Recording:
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
    in_pairs = len(sides) == 2 and sides[0 if by_column else 1] == 2 and dtype.kind != "c"
    if len(sides) > 1 and not in_pairs:
        raise InputError(f"its shape is {shape}: save a vector of samples, or rows of I and Q")
    is_complex = dtype.kind == "c"
    bits = dtype.itemsize * (4 if is_complex else 8)
    order = ">" if dtype.byteorder == ">" else "<"
    kind = SampleType(is_complex or in_pairs, "f" if is_complex else dtype.kind, bits, order)
    return Recording(source, kind, (math.prod(shape) * dtype.itemsize,))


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
