# SPDX-License-Identifier: GPL-3.0-or-later
"""A hypothesis is one way to read a recording. A candidate is one that is being tried."""

import math
import statistics
from dataclasses import dataclass, replace
from typing import Literal

from ..._common.samples import Samples
from ..._common.settings import Settings
from ..._survey.chip_rate import Found
from ..._survey.tuned import Packets, TunedReceiver, Tuning
from ...radio._setup import DEFAULT_RATE
from ...recordings._base import rounded
from ...recordings._channels import Reading

# With its carrier further off than this many chip rates, a signal decodes only now and then.
_MAX_OFFSET = 0.35


@dataclass(frozen=True)
class Hypothesis:
    """The reading has the channel and the sample type, and the tuning the carrier and the rate.

    With `may_move` off, the user has ruled out any other carrier. With `knows_rate` off, a search
    keeps the stated chip rate, and corrects the sample rate.
    """

    reading: Reading
    settings: Settings
    tuning: Tuning
    may_move: bool = True
    knows_rate: bool = True
    origin: Literal["stated", "mirrored", "found"] = "stated"
    details: bool = False

    def candidates(self) -> list["Candidate"]:
        """This hypothesis, and its mirror image if I and Q may have been swapped."""
        tuning = self.tuning._replace(offset=-self.tuning.offset)
        mirror = replace(self, tuning=tuning, origin="mirrored")
        return list(map(Candidate, [self, mirror] if tuning.offset and self.may_move else [self]))

    def moved_to(self, found: Found) -> "Hypothesis":
        rate = self.tuning.rate or DEFAULT_RATE
        if self.tuning.chip_rate and not self.knows_rate:
            rate = self.tuning.chip_rate / found.chip_rate
            rate = rounded(rate, 6e-5 * rate)
        return replace(self, tuning=found.tuning(rate), origin="found")

    def following(self, guide: "Hypothesis") -> "Hypothesis | None":
        """This reading with the tuning that the search found for `guide`, another reading."""
        tuning = guide.tuning if self.reading.is_complex else guide.tuning._replace(offset=0.0)
        is_new = guide.origin == "found" and tuning != self.tuning
        return replace(self, tuning=tuning, origin="found") if is_new else None


class Candidate:
    """`waiting` are the packets that have been decoded and not yet delivered.

    A candidate that the search found starts at `first_frame`, and not at the stream's start.
    """

    def __init__(self, hypothesis: Hypothesis, first_frame: int = 0) -> None:
        self.hypothesis, self.reading = hypothesis, hypothesis.reading
        self.settings = hypothesis.settings.replace(baseband=not self.reading.is_complex)
        self.receiver = TunedReceiver(self.settings, hypothesis.tuning, hypothesis.details)
        self.first_frame = self.next_frame = first_frame
        self.waiting: Packets = []
        self.waiting_since_s, self.snr_db, self._counted = math.inf, 0.0, (0, 0)
        # True once good packets have come with their carrier well within the receiver's range.
        self.is_tuned = False

    @property
    def good(self) -> int:
        return self.receiver.packets_ok()

    @property
    def headers(self) -> int:
        """How many headers were read that gave no good packet."""
        return self.receiver.packets_bad() + bool(self.receiver.refusal())

    def push(self, frames: Samples | None) -> None:
        """Decodes the next frames. None marks the end of the stream."""
        packets = self.receiver.take(None if frames is None else self.reading.samples(frames))
        self.next_frame += 0 if frames is None else len(frames)
        self.waiting += packets
        if good := [packet for packet in packets if packet.ok]:
            self.snr_db = statistics.fmean(packet.snr_db for packet in good)
            self.is_tuned |= all(abs(packet.carrier_offset) <= _MAX_OFFSET for packet in good)

    def take_waiting(self) -> Packets:
        packets, self.waiting = self.waiting, []
        return packets

    def take_counts(self) -> tuple[int, int]:
        """The numbers of good and of bad packets since the last call."""
        before, self._counted = self._counted, (self.good, self.receiver.packets_bad())
        return self._counted[0] - before[0], self._counted[1] - before[1]

    def rank(self) -> tuple[float, ...]:
        """With no good packet, headers count. In a tie, the reading that the file states wins."""
        headers = 0 if self.good else self.headers
        return self.good, headers, self.reading.is_stated, not self.reading.is_pair, self.snr_db
