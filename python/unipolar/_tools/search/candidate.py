# SPDX-License-Identifier: GPL-3.0-or-later
"""A candidate is one way to read a recording, with the receiver that tries it.

A candidate with an offset has a mirror image, at minus that offset. Swapping I and Q mirrors the
spectrum. The envelope is unchanged, but the carrier then lies on the other side. A neighbour may
lie there too, and either side may hear an image of the other. So both sides are decoded, and the
mirror wins only if the stated side shows nothing of its own.
"""

import bisect
import math
import time
from dataclasses import dataclass, replace
from typing import Literal

from ..._common.samples import Samples
from ..._common.settings import Settings
from ..._survey.tuned import SPS, Packets, TunedReceiver, Tuning
from ...modem import Packet
from ...recordings._channels import Reading

# With its carrier further off than this many chip rates, a signal decodes only now and then.
_MAX_OFFSET = 0.35
# Packets wait this long for the stated side to show that it holds the carrier. On a live
# pipe, whose samples may come slowly or not at all, the clock limits the wait too.
_PATIENCE_CHIPS, _PATIENCE_S = 10_000_000, 1.0
# The two sides heard one burst if they place it this few samples apart.
_SAME_BURST = 64
# The mirror side may need this many more samples to finish a burst.
_LAG_SAMPLES = 4096
# A side that hears the same bursts this much better, over so many, has the true carrier.
_ADVANTAGE_DB, _ENOUGH_BURSTS = 0.4, 8
# A burst that the other side hears this much better is only an image on this side.
_IMAGE_DB = 3.0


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

    def with_mirror(self) -> list["Candidate"]:
        """This candidate, and its mirror image if I and Q may have been swapped."""
        tuning = self.tuning._replace(offset=-self.tuning.offset)
        may_be_swapped = tuning.offset and self.may_move
        return [self, replace(self, tuning=tuning, origin="mirrored")] if may_be_swapped else [self]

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


def _shortfall_db(packet: Packet, mirrored: Packets) -> float:
    """How much better the mirror side heard a burst: minus infinity if not at all."""
    places = packet.sample_offset - _SAME_BURST, packet.sample_offset + _SAME_BURST
    first, last = (bisect.bisect(mirrored, n, key=lambda p: p.sample_offset) for n in places)
    return mirrored[first].snr_db - packet.snr_db if first < last else -math.inf


def loser_of(stated: Candidate, mirror: Candidate, ended: bool) -> Candidate | None:
    """The side that does not hold the carrier, or None while that is undecided."""
    starts = [p.sample_offset for side in (stated, mirror) for p in side.waiting[:1]]
    is_due = ended or any(stated.receiver.samples - s > SPS * _PATIENCE_CHIPS for s in starts)
    if starts and stated.reading.stream.is_live:
        stated.waiting_since_s = min(stated.waiting_since_s, time.monotonic())
        is_due |= time.monotonic() - stated.waiting_since_s > _PATIENCE_S
    horizon = math.inf if is_due else stated.receiver.samples - _LAG_SAMPLES
    finished = [p for p in stated.waiting if p.ok and p.sample_offset + p.sample_count < horizon]
    shortfalls_db = [_shortfall_db(packet, mirror.waiting) for packet in finished]
    is_enough = len(finished) >= (1 if is_due else _ENOUGH_BURSTS) or -math.inf in shortfalls_db
    # The stated side holds the carrier if its packets are more than weaker copies of the mirror's.
    if is_enough and sum(shortfalls_db) < _ADVANTAGE_DB * len(finished):
        stated.waiting = [p for p in stated.waiting if _shortfall_db(p, mirror.waiting) < _IMAGE_DB]
        return mirror
    if is_due and mirror.good:
        return stated
    if ended:  # neither decodes, and the side that heard more can best say why
        return stated if mirror.receiver.packets_bad() > stated.receiver.packets_bad() else mirror
    if is_due:  # bad packets alone must not pile up
        del stated.waiting[:], mirror.waiting[:]
        stated.waiting_since_s = math.inf
    return None
