# SPDX-License-Identifier: GPL-3.0-or-later
"""The sizes, the counts and the rates of a transfer that follow from a burst's time on the air."""

import math
from itertools import takewhile
from typing import Any, NamedTuple

from ... import _native
from ..._common.settings import Settings
from ..._modes import required_peak_db
from ...radio._setup import DEFAULT_RATE, default_padding
from .pieces import OVERHEAD

# A burst of 1000 bytes with the default settings is about this long. A longer burst meets more
# fades and neighbours, and a shorter one spends more of its time on its training and its header.
_BURST_CHIPS = 20_000
_PACKET_SIZES = range(1000, 20_000, 200)
# A receiver loses up to a quarter of a second while it lowers its gain for a strong sender.
_REPAIR_S, _REPAIR_PACKETS = 0.5, 8
SPARE_DB = 3


def _chips(settings: Settings, size: int) -> int:
    return int(_native.plan(settings, size + OVERHEAD)["chips"])


def packet_size(settings: Settings) -> int:
    """The default for --packet-size."""
    fitting = takewhile(lambda size: _chips(settings, size) <= _BURST_CHIPS, _PACKET_SIZES)
    return max(fitting, default=_PACKET_SIZES[0])


class Repair(NamedTuple):
    """`share` is the number of repair packets for each packet of data. `rate` is the radio's sample
    rate, or None for a recording."""

    share: float = 0
    settings: Settings = Settings()
    rate: float | None = None

    def least(self, size: int) -> int:
        """The repair packets of `size` bytes that even the shortest transfer gets."""
        if not (self.share and self.rate):
            return 0
        samples = _chips(self.settings, size) * self.settings.sps + 2 * self.settings.padding
        return max(math.ceil(_REPAIR_S * self.rate / samples), _REPAIR_PACKETS)


def fastest_mode(peak_snr_db: float, chip_rate: float | None) -> dict[str, Any] | None:
    """The fastest mode that leaves SPARE_DB, and the file's bit rate in that mode before repair."""
    modes = [n for n in range(_native.MODE_COUNT) if required_peak_db(n) + SPARE_DB <= peak_snr_db]
    if not modes:
        return None
    settings = Settings(mode=modes[-1])
    size = packet_size(settings)
    padding = default_padding(settings.sps * chip_rate if chip_rate else DEFAULT_RATE)
    bits_per_chip = 8 * size / (_chips(settings, size) + 2 * padding / settings.sps)
    return {"mode": modes[-1], "bit_rate": chip_rate and round(bits_per_chip * chip_rate)}
