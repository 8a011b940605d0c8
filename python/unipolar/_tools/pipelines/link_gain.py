# SPDX-License-Identifier: GPL-3.0-or-later
"""The receive gain of a link."""

from functools import partial

from ...radio._levels import GainControl

LinkGain = partial(GainControl, is_link=True)
