# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes into and out of a PMT.

The two conversions are bound in C++, since PMT's own Python functions go through a list of
integers, and take many times as long.
"""

from typing import Any

import pmt

from .._native import to_bytes, to_vector

__all__ = ["to_bytes", "to_pdu", "to_vector"]


def to_pdu(payload: bytes, metadata: dict[str, Any]) -> Any:
    pairs = pmt.to_pmt(metadata) if metadata else pmt.make_dict()  # to_pmt is slow
    return pmt.cons(pairs, to_vector(memoryview(payload).tobytes()))
