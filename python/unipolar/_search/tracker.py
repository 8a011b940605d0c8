# SPDX-License-Identifier: GPL-3.0-or-later
"""Decodes one signal as it was stated, or else as it turns out to be."""

import time

import numpy as np

from .._samples import Samples
from .._settings import Settings
from ..modem import Receiver
from ..radio._setup import DEFAULT_RATE
from ..recordings._base import rounded
from ..recordings._channels import Reading
from .capture import Capture, Packets, Tuning
from .chip_rate import find_signal
from .monitor import Monitor

# Until a packet is good, the samples are kept in windows of this length, and each is searched.
# Each channel has its own, so with more than two they are a quarter as long.
_WINDOW_SAMPLES = 1 << 22
# This many chunks of a window stay for the next, since a burst may have begun in them. Wide frames
# make short chunks, and then more of those stay.
_OVERLAP_CHUNKS, _OVERLAP_SAMPLES = 8, 1 << 19
# A live pipe is searched after it has given nothing good for this long.
_PATIENCE_S = 2.0
# With its carrier further off than this many chip rates, a signal decodes only now and then.
_MAX_OFFSET = 0.35


class Tracker:
    """`tuning` is the one in use, and `was_found` says that it is not the stated one.

    `monitor` has seen the samples as that tuning heard them. With `tuning.mirror` off, the user has
    ruled out any other carrier, and there is no search. With `knows_rate` off, the search keeps the
    stated chip rate, and corrects the sample rate.
    """

    def __init__(
        self, reading: Reading, settings: Settings, tuning: Tuning, knows_rate: bool = True
    ) -> None:
        self.tuning, self.was_found = tuning, False
        self.reading, self.settings = reading, settings.replace(baseband=not reading.is_complex)
        self.monitor, self._knows_rate = Monitor(), knows_rate
        self._is_live = reading.stream.source.is_live
        self._capture = Capture(self.settings, tuning, self._is_live)
        self._is_searching = tuning.mirror
        self._guide: Tracker | None = None
        self._window: list[Samples] = []
        self._held: Packets = []
        self._failures: list[tuple[float, float]] = []
        self._count = 0
        self._last_search = time.monotonic()

    @property
    def receiver(self) -> Receiver:
        return self._capture.receiver

    @property
    def is_mirrored(self) -> bool:
        return self._capture.is_mirrored

    def counts(self) -> tuple[int, int]:
        """The good and the bad packets so far."""
        return self._capture.counts()

    def follow(self, guide: "Tracker") -> None:
        """Another reading of the same stream decodes, and its tuning saves the search."""
        self._guide = guide

    def push(self, frames: Samples) -> Packets:
        chunk = self.reading.samples(frames)
        return self._settle(chunk, self._push(chunk), ended=False)

    def flush(self) -> Packets:
        nothing = self.reading.samples(self.reading.stream.no_frames())
        return self._settle(nothing, self._capture.flush(), ended=True)

    def _push(self, chunk: Samples) -> Packets:
        good, bad = self._capture.counts()
        packets = self._capture.push(chunk)
        good_now, bad_now = self._capture.counts()
        self.monitor.push(chunk, max(good_now - good, 0), max(bad_now - bad, 0))
        return packets

    def _settle(self, chunk: Samples, packets: Packets, ended: bool) -> Packets:
        """The packets that are final. The others wait, since a search may decode them again."""
        if not self._is_searching:
            return packets
        self._held += packets
        is_far_off = any(p.ok and abs(p.carrier_offset) > _MAX_OFFSET for p in self._held)
        if self._capture.counts()[0] and not is_far_off:
            self._is_searching, self._window = False, []
        elif not self._keep(chunk) and not ended:
            return []
        elif self._count:
            self._search(ended)
        held, self._held = self._held, []
        return held

    def _keep(self, chunk: Samples) -> bool:
        """Returns true when it is time to search."""
        self._window += [chunk] * bool(chunk.size)
        self._count += chunk.size
        is_overdue = self._is_live and time.monotonic() - self._last_search > _PATIENCE_S
        length = _WINDOW_SAMPLES // (4 if len(self.reading.stream.names) > 2 else 1)
        return self._count >= length or (is_overdue and self._count > 0)

    def _search(self, ended: bool) -> None:
        if tuning := self._borrowed_tuning(self._guide) if self._guide else self._found_tuning():
            self.tuning, self.was_found = tuning, True
            self._capture = Capture(self.settings, self.tuning, self._is_live)
            self.monitor = Monitor()
            # A packet that was good stays so, even if the new receiver should miss it.
            good = [packet for packet in self._held if packet.ok]
            self._held = good + [packet for chunk in self._window for packet in self._push(chunk)]
            self._held += self._capture.flush() if ended else []
        sizes = np.cumsum([chunk.size for chunk in reversed(self._window)])
        overlap = max(_OVERLAP_CHUNKS, int(np.count_nonzero(sizes <= _OVERLAP_SAMPLES)))
        self._window, self._count = self._window[-overlap:], 0
        self._last_search = time.monotonic()

    def _borrowed_tuning(self, guide: "Tracker") -> Tuning | None:
        tuning = guide.tuning if self.reading.is_complex else guide.tuning._replace(offset=0.0)
        return tuning if guide.was_found and tuning != self.tuning else None

    def _found_tuning(self) -> Tuning | None:
        found = find_signal(np.concatenate(self._window), self.settings, self._failures)
        is_heard_already = self.receiver.packets_bad() or self.receiver.refusal()
        if not found or (is_heard_already and not found.packets_ok):
            return None
        if self.tuning.chip_rate and not self._knows_rate:
            rate = self.tuning.chip_rate / found.chip_rate
            return found.tuning(rounded(rate, 6e-5 * rate))
        return found.tuning(self.tuning.rate or DEFAULT_RATE)
