# SPDX-License-Identifier: GPL-3.0-or-later
"""A candidate with an offset has a mirror image, at minus that offset.

Swapping I and Q mirrors the spectrum. The envelope is unchanged, but the carrier then lies on the
other side. A neighbour may lie there too, and either side may hear an image of the other. So both
sides are decoded, and the mirror wins only if the stated side shows nothing of its own.
"""

import bisect
import math
import time
from dataclasses import replace

from ..._survey.tuned import SPS, Packets
from ...modem import Packet
from .candidate import Candidate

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


def with_mirror(stated: Candidate) -> list[Candidate]:
    """The candidate, and its mirror image if I and Q may have been swapped."""
    if not (stated.tuning.offset and stated.may_move):
        return [stated]
    tuning = stated.tuning._replace(offset=-stated.tuning.offset)
    return [stated, replace(stated, tuning=tuning, origin="mirrored")]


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
