# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets Python watch a radio's samples."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._blocks.worker import PythonBlock, Worker
from .._common.samples import Samples
from ._port import becomes_true

# A call into Python costs far more than its samples do, so they come in runs of about this long.
_RUN_S = 0.008
_RUN_SAMPLES = (4096, 16384)
# How long the tap may need to catch up with the receiver beside it.
_PATIENCE_S = 10.0


class _Deliverer(Worker):
    def __init__(self, deliver: Callable[[Samples], object]) -> None:
        super().__init__()
        self._deliver = deliver
        self.failure: Exception | None = None

    def on_items(self, raw: NDArray[np.uint8], _: object) -> None:
        try:
            if not self.failure:
                self._deliver(raw.view(np.complex64))
        except Exception as error:  # such as a full disk, which the caller's thread reports
            self.failure = error


class SampleTap(PythonBlock):
    """Gives `deliver` each chunk from a radio that has `samples_out`, to keep."""

    def __init__(self, rate: float, deliver: Callable[[Samples], object]) -> None:
        self._worker, run_items = _Deliverer(deliver), int(np.clip(_RUN_S * rate, *_RUN_SAMPLES))
        size = np.dtype(np.complex64).itemsize
        super().__init__("samples", self._worker, input_size=size, run_items=run_items)

    def catch_up(self, count: int) -> None:
        """Waits until the tap has taken `count` samples. A stop then delivers them all."""
        box = self._worker.mailbox
        becomes_true(lambda: box.items_passed() >= count or not box.is_running(), _PATIENCE_S)

    def take_failure(self) -> Exception | None:
        """What `deliver` has raised, if anything. It gets no more samples until this is called."""
        if failure := self._worker.failure:
            self._worker.failure = None
        return failure

    def close(self) -> None:
        """Returns once every chunk has been delivered. No further chunk is."""
        self._worker.close()
