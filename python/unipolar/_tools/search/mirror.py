# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides between a carrier at the stated offset and one at minus that.

Swapping I and Q mirrors the spectrum. The envelope is unchanged, but the carrier then lies on the
other side. A neighbour may lie there too, and either side may hear an image of the other. So both
are decoded, and the mirror wins only if the stated side shows nothing of its own.
"""

import bisect
import math
import time

from ..._survey.tuned import SPS, Packets
from ...modem import Packet
from .hypotheses import Candidate

# Packets wait this long for the stated side to show that it holds the carrier. On a live
# pipe, whose samples may come slowly or not at all, the clock limits the wait too.
_PATIENCE_CHIPS, _PATIENCE_S = 10_000_000, 1.0
# The two sides heard one burst if they place it this few samples apart.
_SAME_BURST = 64
# A side that hears the same bursts this much better, over so many, has the true carrier.
_ADVANTAGE_DB, _ENOUGH_BURSTS = 0.4, 8
# A burst that the other side hears this much better is only an image on this side.
_IMAGE_DB = 3.0


def _shortfalls_db(stated: Packets, mirrored: Packets) -> list[float]:
    """How much better the mirror side heard each burst: minus infinity if not at all."""
    places = [packet.sample_offset for packet in mirrored]

    def shortfall_db(packet: Packet) -> float:
        first = bisect.bisect(places, packet.sample_offset - _SAME_BURST)
        matches = mirrored[first : bisect.bisect(places, packet.sample_offset + _SAME_BURST)]
        return matches[0].snr_db - packet.snr_db if matches else -math.inf

    return [shortfall_db(packet) for packet in stated]


def _holds_the_carrier(stated: Packets, mirrored: Packets, ended: bool) -> bool:
    """True once `stated` are seen to be more than weaker copies of `mirrored`."""
    shortfalls_db = _shortfalls_db([packet for packet in stated if packet.ok], mirrored)
    enough = len(shortfalls_db) >= (1 if ended else _ENOUGH_BURSTS) or -math.inf in shortfalls_db
    return enough and sum(shortfalls_db) < _ADVANTAGE_DB * len(shortfalls_db)


def loser_of(stated: Candidate, mirror: Candidate, ended: bool) -> Candidate | None:
    """The side that does not hold the carrier, or None while that is undecided."""
    starts = [p.sample_offset for side in (stated, mirror) for p in side.waiting[:1]]
    is_due = ended or any(stated.receiver.samples - s > SPS * _PATIENCE_CHIPS for s in starts)
    if starts and stated.reading.stream.is_live:
        stated.waiting_since_s = min(stated.waiting_since_s, time.monotonic())
        is_due |= time.monotonic() - stated.waiting_since_s > _PATIENCE_S
    # The mirror side may need a few more samples to finish the latest burst.
    if _holds_the_carrier(stated.waiting[: None if is_due else -1], mirror.waiting, is_due):
        rated = zip(stated.waiting, _shortfalls_db(stated.waiting, mirror.waiting), strict=True)
        stated.waiting = [packet for packet, shortfall_db in rated if shortfall_db < _IMAGE_DB]
        return mirror
    if is_due and mirror.good:
        return stated
    if ended:  # neither decodes, and the side that heard more can best say why
        return stated if mirror.receiver.packets_bad() > stated.receiver.packets_bad() else mirror
    if is_due:  # bad packets alone must not pile up
        del stated.waiting[:], mirror.waiting[:]
        stated.waiting_since_s = math.inf
    return None
