# SPDX-License-Identifier: GPL-3.0-or-later
"""A random linear erasure code over GF(256), on ISA-L's vector arithmetic.

A repair symbol is a weighted sum of source symbols, and its number decides the weights. So e lost
symbols follow from e repair symbols, whichever they are, unless their weights happen to be
dependent. That has a chance of about 1 in 255, and each spare symbol divides the chance by 256.
A Reed-Solomon code has no such chance, but over this field it could span only 255 symbols.
"""

import ctypes
import functools
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.uint8]

NUMBERS = 1 << 16
# ISA-L expands each weight into a table of this many bytes.
_TABLE_LEN = 32
# Rows are summed this many at a time, so that their tables stay in the cache.
_ROWS_AT_ONCE = 24


class Equation(NamedTuple):
    """A repair symbol, and the numbers of the source symbols that it sums."""

    covers: range
    number: int
    symbol: bytes


@functools.cache
def library() -> ctypes.CDLL:
    try:
        isal = ctypes.CDLL("libisal.so.2")
    except OSError:
        raise ImportError("repair packets need ISA-L: install the package libisal2") from None
    count, address = ctypes.c_int, ctypes.c_void_p
    isal.ec_init_tables.argtypes = [count] * 2 + [address] * 2
    isal.ec_encode_data.argtypes = [count] * 3 + [address] * 3
    isal.gf_inv.argtypes, isal.gf_inv.restype = [ctypes.c_ubyte], ctypes.c_ubyte
    return isal


def _product(weights: Matrix, symbols: Matrix) -> Matrix:
    """The matrix product in GF(256)."""
    weights, symbols = np.ascontiguousarray(weights), np.ascontiguousarray(symbols)
    count, length = symbols.shape
    sums = np.zeros((len(weights), length), np.uint8)
    if not symbols.size:
        return sums
    # ISA-L takes the address of each row.
    sources = symbols.ctypes.data + np.arange(0, symbols.size, length, np.uintp)
    targets = sums.ctypes.data + np.arange(0, sums.size, length, np.uintp)
    tables = ctypes.create_string_buffer(_TABLE_LEN * count * min(len(weights), _ROWS_AT_ONCE))
    for first in range(0, len(weights), _ROWS_AT_ONCE):
        rows = weights[first : first + _ROWS_AT_ONCE]
        library().ec_init_tables(count, len(rows), rows.ctypes.data, tables)
        library().ec_encode_data(
            length, count, len(rows), tables, sources.ctypes.data, targets[first:].ctypes.data
        )
    return sums


def _weights(number: int, count: int) -> bytes:
    """No weight is zero, so one repair symbol always restores one lost symbol."""
    return hashlib.shake_128(number.to_bytes(2, "big")).digest(count).replace(b"\0", b"\1")


def as_rows(symbols: Iterable[bytes], length: int) -> Matrix:
    """A row for each symbol, or several for a run of symbols. Zeros fill a row that is short."""
    joined = b"".join([symbol + bytes(-len(symbol) % length) for symbol in symbols])
    return np.frombuffer(joined, np.uint8).reshape(-1, length)


def encode(sources: Matrix, numbers: Iterable[int]) -> list[bytes]:
    """The repair symbols with these numbers. Each row of `sources` is a source symbol."""
    weights = as_rows([_weights(number, len(sources)) for number in numbers], len(sources))
    return [row.tobytes() for row in _product(weights, sources)]


def _eliminate(system: Matrix, unknowns: int) -> None:
    """Gauss-Jordan elimination of the first `unknowns` columns, in place."""
    is_free = np.ones(len(system), bool)
    for column in range(unknowns):
        if (pivots := np.flatnonzero(is_free & (system[:, column] != 0))).size:
            row = pivots[0]
            is_free[row] = False
            inverse = np.array([[library().gf_inv(int(system[row, column]))]], np.uint8)
            unit = _product(inverse, system[row, None, column:])
            system[:, column:] ^= _product(system[:, column, None], unit)
            system[row, column:] = unit[0]


def recover(known: Mapping[int, bytes], equations: Sequence[Equation]) -> dict[int, bytes]:
    """Every further source symbol that the equations decide, filled with zeros to one length."""
    first = min(equation.covers.start for equation in equations)
    span = range(first, max(equation.covers.stop for equation in equations))
    weights = as_rows(
        [bytes(e.covers.start - first) + _weights(e.number, len(e.covers)) for e in equations],
        len(span),
    )
    is_known = np.array([source in known for source in span])
    lost = [source for source in span if source not in known]
    heard = [known[source] for source in span if source in known]
    symbols = [equation.symbol for equation in equations]
    length = max(map(len, heard + symbols))

    # The elimination is done on the weights alone, beside an identity that records its steps.
    system = np.hstack([weights[:, ~is_known], np.eye(len(equations), dtype=np.uint8)])
    _eliminate(system, len(lost))
    # A row that has one unknown left decides that unknown.
    rows, columns = np.nonzero(system[:, : len(lost)])
    is_decided = np.bincount(rows)[rows] == 1
    if not is_decided.any():
        return {}
    sums = as_rows(symbols, length) ^ _product(weights[:, is_known], as_rows(heard, length))
    solved = _product(system[rows[is_decided], len(lost) :], sums)
    return {lost[n]: row.tobytes() for n, row in zip(columns[is_decided], solved, strict=True)}
