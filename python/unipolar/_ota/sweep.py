# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of the test, at their radios."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from ..radio._pyuhd import Sender
from ..radio._setup import Port
from . import plan
from .analysis import Segment, Segmenter

# A gain change goes by another path than the samples, and the front end must settle.
_SETTLE_S = 0.02


def transmit(
    port: Port,
    sender: Sender,
    steps: Sequence[plan.Step],
    modem: dict[str, Any],
    stop: threading.Event,
) -> Iterable[plan.Step]:
    """Yields each step when it has been sent."""

    def send(payload: bytes, count: int, gain_db: float, mode: dict[str, Any]) -> None:
        port.set_gain(gain_db)
        time.sleep(_SETTLE_S)
        transmitter = _native.Transmitter(**modem | mode)
        for _ in range(count):
            if not stop.is_set():
                sender.send(transmitter.burst(payload))
        sender.drain()

    top_db = max(step.gain_db for step in steps)
    for step in (*steps, steps[-1]._replace(number=len(steps))):
        send(plan.pack(step), plan.BEACON_COPIES, top_db, plan.BEACON_MODE | {"bias": None})
        if step.number == step.steps or stop.is_set():
            return
        send(plan.known_payload(step.size), step.packets, step.gain_db, step.mode)
        yield step


def capture(
    chunks: Iterable[NDArray[np.complex64]],
    store: IO[bytes],
    segmenter: Segmenter,
    timeout_s: float,
    on_segment: Callable[[Segment], object],
) -> None:
    """Keep samples in `store` until the last beacon, or a long silence."""
    for chunk in chunks:
        store.write(chunk.data)
        for segment in segmenter.push(chunk):
            on_segment(segment)
        if segmenter.finished or segmenter.silence_s() > timeout_s:
            return
