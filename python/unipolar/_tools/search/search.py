# SPDX-License-Identifier: GPL-3.0-or-later
"""Probes a window of a recording, chooses how to read it, and then streams the rest.

In a window, all candidates for one stream are decoded side by side, so that a pipe needs no second
pass. If none gives a good packet, the window's spectrum is searched for a better candidate. Each
chunk is a window once a candidate decodes and has no rival. Streams are tried one after the other.
"""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from ..._common.interrupts import uninterrupted
from ..._common.samples import Samples
from ..._survey.chip_rate import find_signal
from ..._survey.monitor import WINDOW_SAMPLES, Monitor
from ..._survey.tuned import Packets, Tuning
from ...radio._setup import DEFAULT_RATE
from ...recordings._base import SampleStream, rounded
from ...recordings._channels import Reading
from ..console import say
from .candidate import Candidate
from .mirror import loser_of, with_mirror

# In a file, a reading wins once it leads with this many good packets. A live pipe needs one.
_ENOUGH_PACKETS = 16
# Of the bad packets that a candidate has not delivered, this many are kept.
_MAX_BAD = 256
# On a live pipe, a window ends after this long.
_PATIENCE_S = 2.0


class Search:
    """`stated` makes the candidate that the user's options give for a reading.

    `best` is the candidate that leads, and `monitor` has the history of its stream. `others` are
    the other channels that have given good packets.
    """

    def __init__(self, readings: list[Reading], stated: Callable[[Reading], Candidate]) -> None:
        self._untried = [list(group) for _, group in groupby(readings, lambda r: r.stream)]
        self._stated, likeliest = stated, max(readings, key=lambda reading: reading.is_stated)
        # If the options suit no reading, the likeliest reading can best say why.
        self._candidates = self._next_candidates() or [stated(likeliest)]
        self.best, self.monitor = self._candidates[0], Monitor()
        self.others: list[Reading] = []
        # For each reading, the signals in which the search has found no training.
        self._strangers: dict[Reading, list[tuple[float, float]]] = {}

    def _next_candidates(self) -> list[Candidate]:
        candidates: list[Candidate] = []
        while self._untried and not candidates:
            for reading in sorted(self._untried.pop(0), key=lambda r: not r.is_stated):
                with contextlib.suppress(ValueError):  # such as an offset with real samples
                    candidates += with_mirror(self._stated(reading))
        return candidates

    def run(self, deliver: Callable[[int, Packets], object]) -> None:
        """Calls deliver(samples, packets) with the length of each window that has been read.

        However the reading ends, even by an interrupt, all that was decoded is delivered.
        """
        self._deliver = deliver
        try:
            while self._candidates:
                self._read(self._candidates[0].reading.stream)
                self._candidates = [] if self.best.good else self._next_candidates()
        finally:
            with uninterrupted():
                deliver(0, self.best.waiting)

    def _is_decided(self) -> bool:
        is_fixed = not (self.best.may_move or self._untried)
        return self._candidates == [self.best] and (self.best.is_tuned or is_fixed)

    def _is_enough(self, window: list[Samples], deadline_s: float) -> bool:
        """A mirror with no signal is slow to decode, so a window does not wait for one."""
        first, *rivals = self._candidates
        is_clear = first.is_tuned and all(c.reading is first.reading and not c.good for c in rivals)
        is_due = time.monotonic() > deadline_s or any(c.is_tuned for c in self._candidates)
        is_full = sum(map(len, window)) >= WINDOW_SAMPLES
        return is_full or is_clear or (first.reading.stream.is_live and is_due)

    def _read(self, stream: SampleStream) -> None:
        self._history, self._frames_read = Monitor(), 0
        window, deadline_s = [], time.monotonic() + _PATIENCE_S
        try:
            for frames in stream.frames():
                with uninterrupted():
                    window.append(frames)
                    for candidate in self._candidates:
                        # Once the choice is made, a hard packet need not hold up a file.
                        candidate.receiver._waits = stream.is_live or not self._is_decided()
                        candidate.push(frames)
                    if self._is_decided() or self._is_enough(window, deadline_s):
                        whole, window = np.concatenate(window) if window[1:] else frames, []
                        self._end_window(whole, has_ended=False)
                        deadline_s = time.monotonic() + _PATIENCE_S
        finally:
            with uninterrupted():
                for candidate in self._candidates:
                    candidate.push(None)
                self._end_window(np.concatenate([stream.decode(b""), *window]), has_ended=True)

    def _of(self, reading: Reading) -> list[Candidate]:
        return [candidate for candidate in self._candidates if candidate.reading is reading]

    def _end_window(self, window: Samples, has_ended: bool) -> None:
        self._frames_read += len(window)
        leader = self.best if self._is_decided() else self._choose(window, has_ended)
        self._history.push(window, *leader.take_counts())
        if self.best.reading.stream is leader.reading.stream or leader.rank() > self.best.rank():
            self.best, self.monitor = leader, self._history
        packets: Packets = []
        if self._is_decided() or self._drop_rivals(leader):
            packets, self.best.waiting = self.best.waiting, []
        self._deliver(len(window), packets)

    def _choose(self, window: Samples, has_ended: bool) -> Candidate:
        """Settles each reading's mirror and tuning, and returns the leader of this stream."""
        for stated, mirror in list(pairwise(self._candidates)):
            is_pair = mirror.origin == "mirrored" and mirror.reading is stated.reading
            if is_pair and (loser := loser_of(stated, mirror, has_ended)):
                self._candidates.remove(loser)
        for reading in dict.fromkeys(c.reading for c in self._candidates if c.may_move):
            if len(window) and not any(candidate.is_tuned for candidate in self._of(reading)):
                self._look_elsewhere(reading, [*self._history.latest(), window], has_ended)
        return max(self._candidates, key=Candidate.rank)

    def _drop_rivals(self, leader: Candidate) -> bool:
        """Drops the readings that have lost. True if the leader's packets can be delivered."""
        rivals = [c for c in self._candidates if c.reading is not leader.reading]
        readings = dict.fromkeys([*self.others, *(c.reading for c in rivals if c.good)])
        self.others = [r for r in readings if not r.is_pair and r is not leader.reading]
        for candidate in self._candidates:
            candidate.take_counts()
            if rivals or self._untried:
                candidate.waiting[:-_MAX_BAD] = [p for p in candidate.waiting[:-_MAX_BAD] if p.ok]
        if leader.good < (1 if leader.reading.stream.is_live else _ENOUGH_PACKETS):
            return self._candidates == [self.best] and not self._untried
        # I alone decodes as well as I and Q do, until the carrier's phase has turned.
        pairs = [c for c in rivals if c.reading.is_pair and c.good == leader.good]
        self._candidates = self._of(leader.reading) + pairs
        for pair in pairs:
            pair.waiting.clear()
        return self._of(leader.reading) == [leader]

    def _look_elsewhere(self, reading: Reading, recent: list[Samples], has_ended: bool) -> None:
        """Replaces a reading's candidates if our signal is found at another carrier or rate."""
        old = self._of(reading)[0]
        if tuning := self._better_tuning(old, recent):
            first_frame = self._frames_read - sum(map(len, recent))
            new = replace(old, tuning=tuning, origin="found", first_frame=first_frame)
            for frames in [*recent, *[None] * has_ended]:
                new.push(frames)
            if new.good >= old.good:
                kept = [c for c in self._candidates if c is old or c.reading is not reading]
                self._candidates = [new if c is old else c for c in kept]

    def _better_tuning(self, old: Candidate, recent: list[Samples]) -> Tuning | None:
        """A reading with no good packet follows the tuning that was found for another reading."""
        reading, (rate, chip_rate, _) = old.reading, old.tuning
        guide = next((c for c in self._candidates if c.good and c.reading is not reading), None)
        if guide and not old.good:
            tuning = guide.tuning if reading.is_complex else guide.tuning._replace(offset=0.0)
            return tuning if guide.origin == "found" and tuning != old.tuning else None
        samples = np.concatenate([reading.samples(frames) for frames in recent])
        try:
            found = find_signal(samples, old.settings, self._strangers.setdefault(reading, []))
        except Exception as error:  # the stated reading may still decode what follows
            say(f"the search for the signal failed with {error!r}: please report this fault")
            return None
        had_failures = old.receiver.headers() > old.good
        if not (found and (found.packets_ok or (found.headers and not had_failures))):
            return None
        if chip_rate and not old.knows_rate:
            rate = rounded(exact := chip_rate / found.chip_rate, 6e-5 * exact)
        return found.tuning(rate or DEFAULT_RATE)
