# SPDX-License-Identifier: GPL-3.0-or-later
"""Decodes a recording as it was stated, or else as it turns out to be."""

import time
from collections.abc import Callable

import numpy as np

from .._interrupts import uninterrupted
from .._samples import Samples
from .._settings import Settings
from ..modem import Receiver
from ..radio._setup import DEFAULT_RATE
from ._base import SampleStream
from ._capture import Capture, Packets, Tuning
from ._search import find_signal

# Until a packet is good, this many samples are kept for the search.
_KEPT_SAMPLES = 1 << 22
# A live pipe is searched after it has given nothing good for this long.
_PATIENCE_S = 2.0
# A search is slower than decoding, so after this many, ever fewer windows are searched.
_EAGER_SEARCHES = 3


class Finder:
    """`tuning` is the one in use, and `was_found` says that it is not the stated one.

    With `tuning.mirror` off, the user has ruled out any other carrier, and there is no search.
    """

    def __init__(self, recording: SampleStream, settings: Settings, tuning: Tuning) -> None:
        self.tuning, self.was_found = tuning, False
        self._recording, self._settings = recording, settings
        self._capture = Capture(settings, tuning, recording.source.is_live)
        self._is_searching = tuning.mirror
        self._kept: list[Samples] = []
        self._held: Packets = []
        self._count = self._windows = self._searches = 0
        self._noise_power = np.inf
        self._last_search = time.monotonic()

    @property
    def receiver(self) -> Receiver:
        return self._capture.receiver

    @property
    def is_mirrored(self) -> bool:
        return self._capture.is_mirrored

    def run(self, deliver: Callable[[Samples, Packets], object]) -> None:
        """Calls deliver(samples, packets) after each chunk.

        However the reading ends, even by an interrupt, all that was decoded is delivered.
        """
        try:
            for chunk in self._recording.chunks():
                with uninterrupted():
                    deliver(chunk, self._settle(chunk, self._capture.push(chunk), ended=False))
        finally:
            with uninterrupted():
                nothing = self._recording.sample_type.decode(b"")
                deliver(nothing, self._settle(nothing, self._capture.flush(), ended=True))

    def _settle(self, chunk: Samples, packets: Packets, ended: bool) -> Packets:
        """The packets that are final. Bad ones wait, since a search may yet decode them."""
        if not self._is_searching:
            return packets
        self._held += packets
        if self._capture.has_good_packet:
            self._is_searching, self._kept = False, []
        elif not self._keep(chunk) and not ended:
            return []
        elif self._kept and self._is_worth_searching(ended):
            self._search(ended)
        held, self._held = self._held, []
        return held

    def _keep(self, chunk: Samples) -> bool:
        """Returns true when it is time to search."""
        self._kept += [chunk] * bool(chunk.size)
        self._count += chunk.size
        is_overdue = (
            self._recording.source.is_live and time.monotonic() - self._last_search > _PATIENCE_S
        )
        return self._count >= _KEPT_SAMPLES or (is_overdue and self._count > 0)

    def _is_worth_searching(self, ended: bool) -> bool:
        """A window is searched if it is louder than the last one was, or if its turn has come."""
        self._windows += 1
        with np.errstate(all="ignore"):
            power = max(float(np.var(chunk[: 1 << 14])) for chunk in self._kept)
        is_due = (
            ended
            or power > 1.2 * self._noise_power
            or self._windows >= 2 ** (self._searches - _EAGER_SEARCHES)
        )
        if is_due:
            self._noise_power, self._windows = power, 0
        else:
            self._forget()
        return is_due

    def _forget(self) -> None:
        """Keeps only the last chunks, in which a burst may have begun."""
        self._kept, self._count, self._last_search = self._kept[-8:], 0, time.monotonic()

    def _search(self, ended: bool) -> None:
        self._searches += 1
        found = find_signal(np.concatenate(self._kept), self._settings)
        heard_as_stated = self.receiver.packets_bad() or self.receiver.refusal()
        if found and (found.packets_ok or not heard_as_stated):
            self.tuning, self.was_found = found.tuning(self.tuning.rate or DEFAULT_RATE), True
            self._capture = Capture(self._settings, self.tuning, self._recording.source.is_live)
            self._held = [packet for chunk in self._kept for packet in self._capture.push(chunk)]
            self._held += self._capture.flush() if ended else []
            self._is_searching = False
        self._forget()
