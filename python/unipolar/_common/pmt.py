# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes into and out of a PMT."""

from .._native import to_bytes, to_vector
from ..pdu import to_pdu

__all__ = ["to_bytes", "to_pdu", "to_vector"]
