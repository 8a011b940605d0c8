# SPDX-License-Identifier: GPL-3.0-or-later
"""The one place where hypotheses are tried.

Those of one stream are decoded side by side, so that a pipe needs no second pass. Streams are tried
one after the other, until one gives a good packet. While a reading gives none, its spectrum is
searched for a better hypothesis.
"""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable

import numpy as np

from ..._common.interrupts import uninterrupted
from ..._common.samples import Samples
from ..._survey.chip_rate import find_signal
from ..._survey.tuned import Packets
from ...recordings._base import SampleStream
from ...recordings._channels import Reading
from .hypotheses import Candidate, Hypothesis, Origin
from .mirror import loser_of

Deliver = Callable[[int, Packets], object]

# The others drop out when one reading has this many good packets.
_ENOUGH_PACKETS = 16
# Of the bad packets of a candidate that does not lead, this many are kept.
_MAX_BAD = 256
# Until a packet is good, the samples are kept in windows of this length, and each is searched.
# With more than two channels they are a quarter as long.
_WINDOW_SAMPLES = 1 << 22
# This many chunks of a window stay for the next, since a burst may have begun in them. Wide frames
# make short chunks, and then more of those stay.
_OVERLAP_CHUNKS, _OVERLAP_SAMPLES = 8, 1 << 19
# A live pipe is searched after it has given nothing good for this long.
_PATIENCE_S = 2.0
# With its carrier further off than this many chip rates, a signal decodes only now and then.
_MAX_OFFSET = 0.35


class _Window:
    """The latest frames of a stream."""

    def __init__(self, stream: SampleStream) -> None:
        self.chunks: list[Samples] = []
        self._length = _WINDOW_SAMPLES // (4 if len(stream.names) > 2 else 1)
        self._patience_s = _PATIENCE_S if stream.source.is_live else np.inf
        self.slide()

    def is_due_after(self, frames: Samples | None) -> bool:
        if frames is not None and len(frames):
            self.chunks.append(frames)
            self._count += len(frames)
        is_overdue = frames is None or time.monotonic() - self._since_s > self._patience_s
        return self._count >= (1 if is_overdue else self._length)

    def slide(self) -> None:
        sizes = np.cumsum([len(chunk) for chunk in reversed(self.chunks)])
        del self.chunks[: -max(_OVERLAP_CHUNKS, int(np.count_nonzero(sizes <= _OVERLAP_SAMPLES)))]
        self._count, self._since_s = 0, time.monotonic()


class Search:
    """`best` is the candidate that leads, and `others` are the other channels with good packets.

    A trial reads every stream, and does not search their spectra.
    """

    def __init__(self, stated: Iterable[Hypothesis], is_trial: bool = False) -> None:
        self._is_trial = is_trial
        self._untried = [
            list(group) for _, group in itertools.groupby(stated, lambda h: h.reading.stream)
        ]
        likeliest = max(itertools.chain(*self._untried), key=lambda h: h.reading.is_stated)
        # If the options suit no reading, the likeliest one can best say why.
        self._candidates = self._next_candidates() or [Candidate(likeliest)]
        self._finished: list[Candidate] = []
        self.best = self._candidates[0]
        self.others: list[Reading] = []
        # The bytes that one sample of all channels takes, in the stream that is being read.
        self.frame_size = 0

    def _next_candidates(self) -> list[Candidate]:
        candidates: list[Candidate] = []
        while self._untried and not candidates:
            for stated in sorted(self._untried.pop(0), key=lambda h: not h.reading.is_stated):
                with contextlib.suppress(ValueError):  # such as an offset with real samples
                    candidates += map(Candidate, stated.with_mirror())
        return candidates

    def run(self, deliver: Deliver = lambda *_: None) -> None:
        """Calls deliver(samples, packets) after each chunk, with its length.

        However the reading ends, even by an interrupt, all that was decoded is delivered.
        """
        try:
            while self._candidates:
                self._read(self._candidates[0].reading.stream, deliver)
                is_found, self._finished = self.best.good and not self._is_trial, [self.best]
                self._candidates = [] if is_found else self._next_candidates()
        finally:
            with uninterrupted():
                deliver(0, self._taken())

    def _read(self, stream: SampleStream, deliver: Deliver) -> None:
        self.frame_size, self._window = stream.frame_size, _Window(stream)
        # The readings that may still need a search, each with the signals that it has tried.
        self._unsettled: dict[Reading, list[tuple[float, float]]] = {
            c.reading: [] for c in self._candidates if c.hypothesis.may_move and not self._is_trial
        }
        try:
            for frames in stream.frames():
                with uninterrupted():
                    has_searched = self._advance(frames)
                    is_final = has_searched or self.best.reading not in self._unsettled
                    deliver(len(frames), self._taken() if is_final and self._is_chosen() else [])
        finally:
            with uninterrupted():
                self._advance(None)

    def _of(self, reading: Reading) -> list[Candidate]:
        return [candidate for candidate in self._candidates if candidate.reading is reading]

    def _is_chosen(self) -> bool:
        enough = 1 if self.best.reading.stream.source.is_live else _ENOUGH_PACKETS
        is_alone = self._candidates == [self.best] and not self._untried
        return is_alone or (self.best.good >= enough and self._of(self.best.reading) == [self.best])

    def _taken(self) -> Packets:
        packets, self.best.waiting = self.best.waiting, []
        return packets

    def _advance(self, frames: Samples | None) -> bool:
        """None is the stream's end. Returns true if the spectrum was searched."""
        for candidate in self._candidates:
            if len(self._candidates) > 1 or self._untried:
                candidate.waiting[:-_MAX_BAD] = [p for p in candidate.waiting[:-_MAX_BAD] if p.ok]
            candidate.push(frames)
        for stated, mirror in list(itertools.pairwise(self._candidates)):
            if mirror.hypothesis.origin is Origin.MIRRORED and mirror.reading is stated.reading:
                loser = loser_of(stated, mirror, ended=frames is None)
                self._candidates = [c for c in self._candidates if c is not loser]
        self._unsettled = {
            r: tried for r, tried in self._unsettled.items() if self._needs_search(r)
        }
        if is_due := bool(self._unsettled) and self._window.is_due_after(frames):
            for reading in self._unsettled:
                self._try_elsewhere(reading, ended=frames is None)
            self._window.slide()
        self._judge()
        # With nothing left to decide, a hard packet need not hold up the next chunk of a file.
        if self._candidates == [self.best] and not (self._unsettled or self._untried):
            self.best.receiver._waits = self.best.reading.stream.source.is_live
        return is_due

    def _needs_search(self, reading: Reading) -> bool:
        return bool(own := self._of(reading)) and not any(
            c.good and all(abs(p.carrier_offset) <= _MAX_OFFSET for p in c.waiting if p.ok)
            for c in own
        )

    def _try_elsewhere(self, reading: Reading, ended: bool) -> None:
        old = self._of(reading)[0]
        guides = [c for c in self._candidates if c.good and c.reading is not reading]
        hypothesis = None
        if guides and not old.good:
            hypothesis = old.hypothesis.following(guides[0].hypothesis)
        else:
            samples = np.concatenate([reading.samples(frames) for frames in self._window.chunks])
            found = find_signal(samples, old.settings, self._unsettled[reading])
            if found and (found.packets_ok or not old.headers):
                hypothesis = old.hypothesis.moved_to(found)
        if hypothesis:
            new = Candidate(hypothesis)
            # A packet that was good stays so, even if the new receiver should miss it.
            new.waiting = [packet for packet in old.waiting if packet.ok]
            for frames in [*self._window.chunks, *[None] * ended]:
                new.push(frames)
            kept = [c for c in self._candidates if c is old or c.reading is not reading]
            self._candidates = [new if c is old else c for c in kept]

    def _judge(self) -> None:
        best = self.best = max(self._finished + self._candidates, key=Candidate.rank)
        others = [c for c in self._candidates if c.reading is not best.reading and c.good]
        readings = dict.fromkeys([*self.others, *(other.reading for other in others)])
        self.others = [r for r in readings if not r.is_pair and r is not best.reading]
        if best.good >= _ENOUGH_PACKETS and best in self._candidates:
            # I alone decodes as well as I and Q do, until the carrier's phase has turned.
            pairs = [c for c in others if c.reading.is_pair and c.good == best.good]
            for pair in pairs:
                del pair.waiting[:-_ENOUGH_PACKETS]
            self._candidates = self._of(best.reading) + pairs
