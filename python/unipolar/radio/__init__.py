# SPDX-License-Identifier: GPL-3.0-or-later
"""USRP settings that are right for this signal, for any flowgraph that carries it."""

from ._setup import Settings
from ._uhd import configure

__all__ = ["Settings", "configure"]
