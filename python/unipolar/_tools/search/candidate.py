# SPDX-License-Identifier: GPL-3.0-or-later
"""A candidate is one way to read a recording, with the receiver that tries it."""

import math
from dataclasses import dataclass
from typing import Literal

from ..._common.samples import Samples
from ..._common.settings import Settings
from ..._survey.tuned import Packets, TunedReceiver, Tuning
from ...recordings._channels import Reading

# With its carrier further off than this many chip rates, a signal decodes only now and then.
_MAX_OFFSET = 0.35


@dataclass(eq=False)
class Candidate:
    """The reading has the channel and the sample type, and the tuning the carrier and the rate.

    With `may_move` off, the user has ruled out any other carrier. With `knows_rate` off, a search
    keeps the stated chip rate, and corrects the sample rate. A candidate that the search found
    starts at `first_frame`, and not at the stream's start.
    """

    reading: Reading
    settings: Settings
    tuning: Tuning
    may_move: bool
    knows_rate: bool
    details: bool
    origin: Literal["stated", "mirrored", "found"] = "stated"
    first_frame: int = 0

    def __post_init__(self) -> None:
        self.settings = self.settings.replace(baseband=not self.reading.is_complex)
        self.receiver = TunedReceiver(self.settings, self.tuning, self.details)
        # The packets that have been decoded and not yet delivered.
        self.waiting: Packets = []
        self.good, self.snr_db, self.waiting_since_s, self._counted = 0, 0.0, math.inf, (0, 0)
        # True once good packets have come with their carrier well within the receiver's range.
        self.is_tuned = False

    def push(self, frames: Samples | None) -> None:
        """Decodes the next frames. None marks the end of the stream."""
        packets = self.receiver.take(None if frames is None else self.reading.samples(frames))
        self.waiting += packets
        if good := [packet for packet in packets if packet.ok]:
            self.good += len(good)
            self.snr_db = sum(packet.snr_db for packet in good) / len(good)
            self.is_tuned |= all(abs(packet.carrier_offset) <= _MAX_OFFSET for packet in good)

    def take_counts(self) -> tuple[int, int]:
        """The numbers of good and of bad packets since the last call."""
        before, self._counted = self._counted, (self.good, self.receiver.packets_bad())
        return self._counted[0] - before[0], self._counted[1] - before[1]

    def rank(self) -> tuple[float, ...]:
        """With no good packet, headers count. In a tie, the reading that the file states wins."""
        headers = 0 if self.good else self.receiver.headers()
        return self.good, headers, self.reading.is_stated, not self.reading.is_pair, self.snr_db
