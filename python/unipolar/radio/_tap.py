# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets Python watch a radio's samples."""

import time
from collections.abc import Callable

import numpy as np
from gnuradio import gr

from .._common.samples import Samples
from ._levels import GainControl
from ._usrp_rx import usrp_rx

# A call from GNU Radio costs far more than its samples do, so they come in runs of about this long.
_RUN_S = 0.008
_RUN_SAMPLES = (4096, 16384)
_MAX_SAMPLES = 1 << 18
# A radio that gives no run for this long has stopped.
_PATIENCE_S = 1.0


class SampleTap(gr.sync_block):
    """Lends `deliver` each chunk from a radio that has `samples_out`. It must copy what it
    keeps."""

    def __init__(self, rate: float, deliver: Callable[[Samples], object]) -> None:
        super().__init__("samples", [np.complex64], None)
        self.set_output_multiple(int(np.clip(_RUN_S * rate, *_RUN_SAMPLES)))
        self.set_max_noutput_items(_MAX_SAMPLES)
        self._deliver = deliver
        self._count = 0
        self.failure: Exception | None = None

    def catch_up(self, count: int) -> None:
        """Waits until `count` samples have been delivered, even in a part-filled run."""
        self.set_output_multiple(1)
        deadline = time.monotonic() + _PATIENCE_S
        while self._count < count and time.monotonic() < deadline:
            time.sleep(0.002)

    def work(self, inputs: list[Samples], _: object) -> int:
        try:
            if not self.failure:
                self._deliver(inputs[0])
        except Exception as error:  # such as a full disk, which the caller's thread reports
            self.failure = error
        self._count += len(inputs[0])
        return len(inputs[0])


def gain_control(radio: usrp_rx, **options: float) -> GainControl:
    def set_gain(gain_db: float) -> float:
        radio.set_gain(gain_db)
        return float(radio.chosen["gain"])

    return GainControl(
        set_gain, radio.gain_range(), radio.chosen["gain"], radio.chosen["rate"], **options
    )
