# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes into and out of a PMT.

The bindings' own vector functions go through a list of integers. The serialised form is a head
and then the bytes themselves, and is six to twenty-five times as fast.
"""

import struct
from typing import Any

import pmt

# A uniform vector of unsigned bytes, its length, and one byte of padding.
_HEAD = struct.Struct(">2sI2s")


def to_vector(payload: bytes) -> Any:
    return pmt.deserialize_str(_HEAD.pack(b"\x0a\x00", len(payload), b"\x01\x00") + payload)


def to_bytes(vector: Any) -> bytes:
    """Of a u8vector."""
    serialised: bytes = pmt.serialize_str(vector)
    return serialised[_HEAD.size :]


def to_pdu(payload: bytes, metadata: dict[str, Any]) -> Any:
    pairs = pmt.to_pmt(metadata) if metadata else pmt.make_dict()  # to_pmt is slow
    return pmt.cons(pairs, to_vector(memoryview(payload).tobytes()))
