# SPDX-License-Identifier: GPL-3.0-or-later
"""A hypothesis is one way to read a recording. A candidate is one that is being tried."""

import enum
import math
import statistics
from dataclasses import dataclass, replace

from ..._common.samples import Samples
from ..._common.settings import Settings
from ..._survey.chip_rate import Found
from ..._survey.monitor import Monitor
from ..._survey.tuned import Packets, TunedReceiver, Tuning
from ...radio._setup import DEFAULT_RATE
from ...recordings._base import rounded
from ...recordings._channels import Reading


class Origin(enum.Enum):
    STATED = enum.auto()
    MIRRORED = enum.auto()
    FOUND = enum.auto()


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
    origin: Origin = Origin.STATED

    def with_mirror(self) -> list["Hypothesis"]:
        tuning = self.tuning._replace(offset=-self.tuning.offset)
        mirror = replace(self, tuning=tuning, origin=Origin.MIRRORED)
        return [self, mirror] if tuning.offset and self.may_move else [self]

    def moved_to(self, found: Found) -> "Hypothesis":
        rate = self.tuning.rate or DEFAULT_RATE
        if self.tuning.chip_rate and not self.knows_rate:
            rate = self.tuning.chip_rate / found.chip_rate
            rate = rounded(rate, 6e-5 * rate)
        return replace(self, tuning=found.tuning(rate), origin=Origin.FOUND)

    def following(self, guide: "Hypothesis") -> "Hypothesis | None":
        """Another reading of the same stream decodes, and its tuning saves the search."""
        tuning = guide.tuning if self.reading.is_complex else guide.tuning._replace(offset=0.0)
        is_new = guide.origin is Origin.FOUND and tuning != self.tuning
        return replace(self, tuning=tuning, origin=Origin.FOUND) if is_new else None


class Candidate:
    """`waiting` are the packets that it has not delivered, of which the last `fresh` came with the
    latest chunk."""

    def __init__(self, hypothesis: Hypothesis) -> None:
        self.hypothesis, self.reading = hypothesis, hypothesis.reading
        self.settings = hypothesis.settings.replace(baseband=not self.reading.is_complex)
        self.receiver = TunedReceiver(self.settings, hypothesis.tuning)
        self.monitor = Monitor()
        self.waiting: Packets = []
        self.fresh, self.waiting_since_s, self.snr_db = 0, math.inf, 0.0

    @property
    def good(self) -> int:
        return self.receiver.packets_ok()

    @property
    def headers(self) -> int:
        """Those that were read, and gave no good packet."""
        return self.receiver.packets_bad() + bool(self.receiver.refusal())

    def push(self, frames: Samples | None) -> None:
        """None is the stream's end."""
        chunk = self.reading.samples(self.reading.stream.no_frames() if frames is None else frames)
        packets = self.receiver.take(None if frames is None else chunk)
        if snrs_db := [packet.snr_db for packet in packets if packet.ok]:
            self.snr_db = statistics.fmean(snrs_db)
        self.monitor.push(chunk, len(snrs_db), len(packets) - len(snrs_db))
        self.waiting += packets
        self.fresh = len(packets)

    def rank(self) -> tuple[float, ...]:
        """With no good packet, headers count. Of equals, the file's own word decides."""
        headers = 0 if self.good else self.headers
        return self.good, headers, self.reading.is_stated, not self.reading.is_pair, self.snr_db
