# SPDX-License-Identifier: GPL-3.0-or-later
"""What usrp_tx and usrp_rx share: tuning a radio, and giving it up."""

import gc
from typing import Any

from gnuradio import gr

from .. import _runtime
from .._blocks.worker import log
from ._changes import Change
from ._operator import Operator


class UsrpBlock(gr.hier_block2):
    """The half of a USRP block that a flowgraph owns. The operator has the radio, and gives it up
    once nothing holds the block. `chosen` is the radio's settings."""

    def __init__(self, operator: Operator, outputs: int = 0) -> None:
        self._impl = _runtime.Composite(f"usrp_{operator.direction}", outputs)
        self._operator, self.chosen = operator, operator.chosen

    def __getattr__(self, name: str) -> Any:
        """Passes a block's usual methods on to the C++ block. The base class does so by itself in
        GNU Radio 3.10.5, but in 3.10.12 only for a C++ block that its own __init__ was given."""
        return getattr(object.__getattribute__(self, "_impl"), name)

    @property
    def usrp(self) -> Any:
        """The gr-uhd or gr-soapy block."""
        return self._operator.port.usrp

    def close(self) -> None:
        """Give up the radio now. Otherwise it is given up with the block and its flowgraph."""
        self._operator.close()
        gc.collect()  # garbage that refers to `usrp` would keep the radio claimed

    def failure(self) -> str:
        """Why the radio is taken to have gone. It is empty while the radio works."""
        return self._operator.failure

    def _require_radio(self) -> None:
        self._operator.require_radio()

    def set_freq(self, freq: float) -> None:
        """Retune, with the LO offset kept."""
        if self._operator.settings.baseband:
            log.warning("freq has no effect at baseband")
        else:
            self._operator.request(Change({"freq": freq}))

    def set_gain(self, gain: float | None) -> None:
        """In dB. None is our default for this radio."""
        self._operator.request(Change({"gain": gain}))

    def gain_range(self) -> tuple[float, float]:
        """The radio's lowest and highest gain, in dB."""
        low, high = self._operator.require_radio().gain_range()
        return low, high
