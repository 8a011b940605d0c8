# SPDX-License-Identifier: GPL-3.0-or-later
"""Probes a window of a recording, chooses how to read it, and then streams the rest.

In a window, all hypotheses for one stream are decoded side by side, so that a pipe needs no second
pass. If none gives a good packet, the window's spectrum is searched for a better hypothesis.
Windows are probed until one candidate is left. Streams are tried one after the other.
"""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..._common.interrupts import uninterrupted
from ..._common.samples import Samples
from ..._survey.chip_rate import find_signal
from ..._survey.monitor import WINDOW_SAMPLES, Monitor
from ..._survey.tuned import Packets
from ...recordings._base import SampleStream
from ...recordings._channels import Reading
from ..console import say
from .hypotheses import Candidate, Hypothesis, Origin
from .mirror import loser_of

Deliver = Callable[[int, Packets], object]

# In a file, a reading wins once it leads with this many good packets. A live pipe needs one.
_ENOUGH_PACKETS = 16
# Of the bad packets that a candidate has not delivered, this many are kept.
_MAX_BAD = 256
# On a live pipe, a window ends after this long.
_PATIENCE_S = 2.0


class Search:
    """`best` is the candidate that leads, and `others` are the other channels with good packets."""

    def __init__(self, stated: Iterable[Hypothesis]) -> None:
        self._untried = [
            list(group) for _, group in itertools.groupby(stated, lambda h: h.reading.stream)
        ]
        likeliest = max(itertools.chain(*self._untried), key=lambda h: h.reading.is_stated)
        # If the options suit no reading, the likeliest reading can best say why.
        self._candidates = self._next_candidates() or [Candidate(likeliest)]
        self.best, self.monitor = self._candidates[0], Monitor()
        self.others: list[Reading] = []
        # For each reading, the signals in which the search has found no training.
        self._strangers: dict[Reading, list[tuple[float, float]]] = {}

    def _next_candidates(self) -> list[Candidate]:
        candidates: list[Candidate] = []
        while self._untried and not candidates:
            for stated in sorted(self._untried.pop(0), key=lambda h: not h.reading.is_stated):
                with contextlib.suppress(ValueError):  # such as an offset with real samples
                    candidates += map(Candidate, stated.with_mirror())
        return candidates

    def run(self, deliver: Deliver) -> None:
        """Calls deliver(samples, packets) with the length of each stretch that has been read.

        However the reading ends, even by an interrupt, all that was decoded is delivered.
        """
        try:
            while self._candidates:
                stream = self._candidates[0].reading.stream
                self.frame_size, self._history = stream.frame_size, Monitor()
                chunks, self._has_ended = stream.frames(), False
                while not (self._has_ended or self._is_decided()):
                    self._probe(stream, chunks, deliver)
                if not self._has_ended:
                    self._stream(chunks, deliver)
                self._candidates = [] if self.best.good else self._next_candidates()
        finally:
            with uninterrupted():
                deliver(0, self.best.take_waiting())

    def _is_decided(self) -> bool:
        best = self.best
        is_fixed = not (best.hypothesis.may_move or self._untried)
        return self._candidates == [best] and (best.is_tuned or is_fixed)

    def _stream(self, chunks: Iterator[Samples], deliver: Deliver) -> None:
        best, self.monitor = self.best, self._history
        # A hard packet need not hold up the next chunk of a file.
        best.receiver._waits = best.reading.stream.source.is_live
        try:
            for frames in chunks:
                with uninterrupted():
                    best.push(frames)
                    self._history.push(frames, *best.take_counts())
                    deliver(len(frames), best.take_waiting())
        finally:
            with uninterrupted():
                best.push(None)
                self._history.push(best.reading.stream.no_frames(), *best.take_counts())

    def _probe(self, stream: SampleStream, chunks: Iterator[Samples], deliver: Deliver) -> None:
        """Gives every candidate the next window, and then chooses among them."""
        window, length = [stream.no_frames()], 0
        deadline_s, self._has_ended = time.monotonic() + _PATIENCE_S, True
        try:
            for frames in chunks:
                with uninterrupted():
                    window.append(frames)
                    length += len(frames)
                    for candidate in self._candidates:
                        candidate.push(frames)
                is_due = time.monotonic() > deadline_s or any(c.is_tuned for c in self._candidates)
                if length >= WINDOW_SAMPLES or (stream.source.is_live and is_due):
                    self._has_ended = False
                    break
        finally:
            with uninterrupted():
                for candidate in self._candidates * self._has_ended:
                    candidate.push(None)
                is_chosen = self._choose(np.concatenate(window))
                deliver(length, self.best.take_waiting() if is_chosen else [])

    def _of(self, reading: Reading) -> list[Candidate]:
        return [candidate for candidate in self._candidates if candidate.reading is reading]

    def _choose(self, window: Samples) -> bool:
        """Drops the candidates that have lost. True if the leader's packets can be delivered."""
        for stated, mirror in list(itertools.pairwise(self._candidates)):
            is_pair = (
                mirror.hypothesis.origin is Origin.MIRRORED and mirror.reading is stated.reading
            )
            if is_pair and (loser := loser_of(stated, mirror, self._has_ended)):
                self._candidates.remove(loser)
        for reading in dict.fromkeys(c.reading for c in self._candidates if c.hypothesis.may_move):
            if len(window) and not any(candidate.is_tuned for candidate in self._of(reading)):
                self._look_elsewhere(reading, [*self._history.latest(), window])

        leader = max(self._candidates, key=Candidate.rank)
        self._history.push(window, *leader.take_counts())
        is_of_this_stream = self.best.reading.stream is leader.reading.stream
        if is_of_this_stream or leader.rank() > self.best.rank():
            self.best, self.monitor = leader, self._history
        rivals = [c for c in self._candidates if c.reading is not leader.reading]
        readings = dict.fromkeys([*self.others, *(c.reading for c in rivals if c.good)])
        self.others = [r for r in readings if not r.is_pair and r is not leader.reading]
        for candidate in self._candidates:
            candidate.take_counts()
            if rivals or self._untried:
                candidate.waiting[:-_MAX_BAD] = [p for p in candidate.waiting[:-_MAX_BAD] if p.ok]
        if leader.good < (1 if leader.reading.stream.source.is_live else _ENOUGH_PACKETS):
            return self._candidates == [self.best] and not self._untried
        # I alone decodes as well as I and Q do, until the carrier's phase has turned.
        pairs = [c for c in rivals if c.reading.is_pair and c.good == leader.good]
        self._candidates = self._of(leader.reading) + pairs
        for pair in pairs:
            pair.waiting.clear()
        return self._of(leader.reading) == [leader]

    def _look_elsewhere(self, reading: Reading, recent: list[Samples]) -> None:
        """Replaces a reading's candidates if our signal is found at another carrier or rate."""
        old = self._of(reading)[0]
        guides = [c for c in self._candidates if c.good and c.reading is not reading]
        hypothesis = None
        if guides and not old.good:
            hypothesis = old.hypothesis.following(guides[0].hypothesis)
        else:
            samples = np.concatenate([reading.samples(frames) for frames in recent])
            try:
                found = find_signal(samples, old.settings, self._strangers.setdefault(reading, []))
            except Exception as error:  # the stated reading may still decode what follows
                say(f"the search for the signal failed with {error!r}: please report this fault")
                return
            if found and (found.packets_ok or (found.headers and not old.headers)):
                hypothesis = old.hypothesis.moved_to(found)
        if hypothesis:
            new = Candidate(hypothesis, first_frame=old.next_frame - sum(map(len, recent)))
            for frames in [*recent, *[None] * self._has_ended]:
                new.push(frames)
            if new.good >= old.good:
                kept = [c for c in self._candidates if c is old or c.reading is not reading]
                self._candidates = [new if c is old else c for c in kept]
