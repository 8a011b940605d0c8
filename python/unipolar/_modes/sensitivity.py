# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR that each mode needs."""

from . import Case, needs_db

__all__ = ["Case", "needs_db"]
