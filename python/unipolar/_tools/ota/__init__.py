# SPDX-License-Identifier: GPL-3.0-or-later
"""The over-the-air test. docs/measuring.md describes the method."""

from types import SimpleNamespace

from ..._common.settings import Settings
from ...radio._setup import Settings as RadioSettings


class Job(SimpleNamespace):
    """What the options of `ota` ask for, under their names, and the settings of each end."""

    radio: RadioSettings
    rx_radio: RadioSettings
    # The modem's settings at each end. Each step replaces their scheme and their mode.
    settings: Settings
    rx_settings: Settings
