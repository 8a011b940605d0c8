# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of the test, at their radios."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._settings import Settings
from ...modem import Transmitter
from ...radio._port import Port
from ...radio._pyuhd import Sender
from . import plan
from .analysis import Segment, Segmenter

# A gain change goes by another path than the samples, and the front end must settle.
_SETTLE_S = 0.02
# The silence between the copies of a beacon. An overflow at the receiver must last twice this
# long to swallow all three.
_BEACON_GAP_S = 0.1


def transmit(
    port: Port,
    sender: Sender,
    steps: Sequence[plan.Step],
    settings: Settings,
    stop: threading.Event,
) -> Iterable[plan.Step]:
    """Yields each step when it has been sent."""

    def send(
        payload: bytes, count: int, gain_db: float, mode: dict[str, Any], gap_s: float = 0
    ) -> None:
        if settings.baseband:  # an LF board has no gain
            mode = mode | {"amplitude": settings.amplitude * 10 ** (gain_db / 20)}
        else:
            port.set_gain(gain_db)
            time.sleep(_SETTLE_S)
        transmitter = Transmitter(**settings.replace(**mode).sending())
        for number in range(count):
            if stop.is_set():
                break
            if number and gap_s:
                sender.send(np.zeros(round(gap_s * sender.rate), np.complex64))
            sender.send(transmitter.burst(payload))
        sender.drain()

    beacon_mode = plan.BEACON_MODE | {"bias": None}
    top_db = max(step.gain_db for step in steps)
    for step in (*steps, steps[-1]._replace(number=len(steps))):
        send(plan.pack(step), plan.BEACON_COPIES, top_db, beacon_mode, _BEACON_GAP_S)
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
