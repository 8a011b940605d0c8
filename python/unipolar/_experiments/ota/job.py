# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep is asked to do."""

import dataclasses

from ..._combiners import Combiner
from ..._settings import Settings
from ...radio._setup import Settings as RadioSettings


@dataclasses.dataclass(frozen=True)
class Job:
    """What the options of `ota` ask for, under their names."""

    radio: RadioSettings
    settings: Settings
    tx_device: str | None
    rx_device: str | None
    channel: int
    tx_antenna: str
    tx_gain: list[float] | None
    scheme: list[str]
    mod: list[str] | None
    fec: list[str] | None
    detector: list[str]
    label: str
    repeat: int
    append: bool
    combiner: list[str | Combiner]
    packets: int
    packet_size: int
    padding: int | None
    timeout: float
    out: str
    capture: str | None
    force: bool
