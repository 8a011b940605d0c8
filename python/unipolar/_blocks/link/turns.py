# SPDX-License-Identifier: GPL-3.0-or-later
"""When an end on one frequency may send. docs/link.md specifies the rules.

The ends share no clock. Each frame says how long its turn still lasts. Each answer says how long
it was held back, and the rest of the answer's delay is the radios' turnaround.
"""

import math
import random
import statistics
from collections import deque
from typing import NamedTuple

from .frames import Turn

# A turn lasts this many turnarounds, but from _MIN_TURN_S to _MAX_TURN_S.
_TURNAROUNDS, _MIN_TURN_S, _MAX_TURN_S = 6, 0.25, 1.5
# No radio has a longer turnaround, so a longer measurement is discarded.
_MAX_TURNAROUND_S = 3.0
# The turnaround that is assumed until one is measured.
_ASSUMED_TURNAROUND_S = 0.25
# A host may be this late with a frame.
_SLACK_S = 0.03
# An answer may be held back this long, for the PDUs that are still coming.
MAX_HOLD_S = 0.02
# A pair that hears no other pair keeps the frequency for this many times as long as an opening.
_TENURE_OPENINGS = 35
# An opening's second slot starts this many times a call's air time after the first.
_SLOT_CALLS = 1.2


class _Sent(NamedTuple):
    numbers: range
    end_s: float


class Turns:
    """`free_s` is when our next turn may start, as far as our own pair goes. `call_s` is the air
    time of a beacon with a greeting."""

    def __init__(self, call_s: float, stretch: float, draws: random.Random) -> None:
        self.free_s = -math.inf
        # How many turns in a row have asked for an answer that has not come.
        self.unanswered = 0
        # An answer that comes before this time was not held back for an opening.
        self.prompt_until_s = -math.inf
        self._call_s, self._stretch, self._draws = call_s, stretch, draws
        self._turnarounds_s: deque[float] = deque(maxlen=15)
        self._sent: deque[_Sent] = deque(maxlen=16)
        self._heard_end_s = self._answer_due_s = -math.inf
        self.peer_has_more = False
        # A tenure is a run of our pair's turns with no opening between them.
        self.tenure_start_s, self.reserved_until_s = math.inf, -math.inf

    @property
    def turnaround_s(self) -> float:
        """From our turn's end until an answer that is not held back starts to arrive."""
        return statistics.median(self._turnarounds_s or [math.nan])

    @property
    def length_s(self) -> float:
        """No frame of a turn starts later than this after the turn's start."""
        wanted_s = _TURNAROUNDS * self.turnaround_s if self._turnarounds_s else 0
        return min(max(wanted_s, _MIN_TURN_S * self._stretch), _MAX_TURN_S * self._stretch)

    @property
    def cycle_s(self) -> float:
        """The longest that two full turns take."""
        return 2 * self.length_s + self.wait_s

    @property
    def _latency_s(self) -> float:
        """From a frame's sending until the frame starts to arrive."""
        return (self.turnaround_s if self._turnarounds_s else _ASSUMED_TURNAROUND_S) / 2

    @property
    def wait_s(self) -> float:
        """How long after our turn an answer's first frame may arrive."""
        return 2.2 * self._latency_s + MAX_HOLD_S + 1.5 * self._call_s + _SLACK_S

    @property
    def _opening_s(self) -> float:
        """Long enough to hear the first frame of a neighbour that starts in either slot."""
        return 1.2 * self._latency_s + (_SLOT_CALLS + 1) * self._call_s + _SLACK_S / 2

    def slot_s(self, is_second: bool) -> float:
        """When to start in an opening. Two ends in different slots do not collide."""
        return is_second * _SLOT_CALLS * self._call_s

    def backoff_s(self) -> float:
        """Two ends that have collided must not try again together."""
        return self.wait_s * (1 + self._draws.random())

    def must_yield(self, at_s: float, pair_heard_s: float) -> bool:
        """Whether our tenure is over. Just after another pair was heard, a tenure lasts one turn.
        A tenure grows with the time since that pair was heard."""
        alone_s = min(self.tenure_start_s - pair_heard_s, _TENURE_OPENINGS * self._opening_s)
        return at_s - self.tenure_start_s >= max(alone_s, self.length_s)

    def note_reservation(self, at_s: float, reserved_s: float) -> None:
        """Notes a reservation by either end of our pair. A reservation of 0 ends the tenure."""
        self.tenure_start_s = min(self.tenure_start_s, at_s) if reserved_s else math.inf
        self.reserved_until_s = at_s + reserved_s

    def start_session(self) -> None:
        self._sent.clear()
        self.tenure_start_s = math.inf

    def spent_s(self, at_s: float) -> float:
        return at_s - self._heard_end_s

    def last_of_turn(self, number: int) -> int:
        """The number of the last frame in our turn that had the frame `number`."""
        return next((s.numbers[-1] for s in self._sent if number in s.numbers), number)

    def note_sent(self, numbers: range, end_s: float, asks: bool, yields: bool) -> None:
        self._sent.append(_Sent(numbers, end_s))
        self.unanswered, self.free_s = self.unanswered + 1 if asks else 0, end_s
        self.prompt_until_s = -math.inf if yields else end_s + self.wait_s
        if asks or self.peer_has_more:
            self._answer_due_s = end_s + yields * self._opening_s + self.wait_s
            self.free_s = end_s + yields * self._opening_s + self.backoff_s()
        self.peer_has_more = False

    def note_heard(self, turn: Turn, heard: int | None, now_s: float, goes_first: bool) -> None:
        """`heard` is our latest frame that the peer has had, or None outside a session."""
        if heard is None and self._sent and now_s < self._sent[-1].end_s:
            return  # the caller will answer the call that we are still sending
        left_s = min(turn.left_s, 2 * _MAX_TURN_S * self._stretch)
        self._heard_end_s, self.peer_has_more = now_s + left_s, turn.has_more
        self.note_reservation(now_s, turn.reserved_s)
        # If the turn's last frame is lost, the turn is over once that frame can no longer come.
        free_s = self._heard_end_s + (_SLACK_S + 0.02 * left_s if left_s else 0)
        free_s += turn.yields * self._opening_s
        answered = next((sent for sent in self._sent if heard in sent.numbers), None)
        if (
            answered
            and heard == answered.numbers[-1]
            and 0 < (measured_s := now_s - answered.end_s - turn.spent_s) < _MAX_TURNAROUND_S
        ):
            self._turnarounds_s.append(measured_s)
        if heard is not None and self._sent and answered is not self._sent[-1]:
            # The peer's turn has crossed ours, so both ends would now answer at once.
            if now_s < self._answer_due_s and not goes_first:
                free_s = max(free_s + self.wait_s, self.free_s)
        else:
            self.unanswered = 0
        self.free_s = max(free_s, self._sent[-1].end_s if self._sent else -math.inf)
