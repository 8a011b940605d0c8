# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own combiner."""

from .user_code import guarded, load_combiner

__all__ = ["guarded", "load_combiner"]
