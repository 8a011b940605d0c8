# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep is asked to do."""

import dataclasses

from ..._common.combiners import Combiner
from ..._common.setting_table import OwnScheme
from ..._common.settings import Settings
from ...radio._setup import Settings as RadioSettings


@dataclasses.dataclass(frozen=True)
class Job:
    """What the options of `ota` ask for, under their names."""

    radio: RadioSettings
    # Neither the scheme nor the mode counts here, since each step has its own.
    settings: Settings
    tx_device: str | None
    rx_device: str | None
    channel: int
    tx_antenna: str
    tx_gain: list[float] | None
    rx_baseband: bool
    rx_subdev: str
    diversity: bool
    freq: list[float] | None
    mode: list[int] | None
    predistort: list[float]
    equal_rate: bool
    scheme: list[str | OwnScheme] | None
    mod: list[str] | None
    fec: list[str] | None
    detector: list[str]
    label: str
    repeat: int
    append: bool
    combiner: list[str | Combiner]
    packets: int
    packet_size: int
    timeout: float
    out: str
    capture: str | None
    force: bool

    @property
    def rx_radio(self) -> RadioSettings:
        if self.rx_baseband:
            return dataclasses.replace(self.radio, freq=0.0, baseband=True, subdev=self.rx_subdev)
        return dataclasses.replace(self.radio, subdev=self.rx_subdev or self.radio.subdev)

    @property
    def rx_settings(self) -> Settings:
        return self.settings.replace(baseband=self.rx_radio.baseband)
