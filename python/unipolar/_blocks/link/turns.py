# SPDX-License-Identifier: GPL-3.0-or-later
"""When an end on one frequency may send. docs/link.md specifies it.

The ends share no clock. Each frame says how long its turn still lasts, and each answer says how
long it was held back, which leaves the radios' turnaround to be measured.
"""

import math
import random
import statistics
from collections import deque
from typing import NamedTuple

from .frames import Turn

# A turn lasts this many turnarounds, within the two times that follow.
_TURNAROUNDS, _MIN_TURN_S, _MAX_TURN_S = 6, 0.25, 1.5
# A longer turnaround than this is no radio's.
_MAX_TURNAROUND_S = 3.0
# Until one is measured, an answer is waited for this long.
_FIRST_WAIT_S = 0.25
# A host may be this late with a frame.
_SLACK_S = 0.03
# An answer may be held back this long, for the PDUs that are still coming.
MAX_HOLD_S = 0.02


class _Sent(NamedTuple):
    numbers: range
    end_s: float


class Turns:
    """`free_s` is when our next turn may start. `beacon_s` is the air time of a turn's first
    frame."""

    def __init__(self, beacon_s: float, stretch: float, draws: random.Random) -> None:
        self.free_s = -math.inf
        # True from our asking for an answer until one comes.
        self.is_unanswered = False
        self._beacon_s, self._stretch, self._draws = beacon_s, stretch, draws
        self._turnarounds_s: deque[float] = deque(maxlen=15)
        self._sent: deque[_Sent] = deque(maxlen=16)
        self._heard_end_s = self._answer_due_s = -math.inf
        self._other_has_more = False

    @property
    def turnaround_s(self) -> float:
        """From our turn's end until an answer starts to arrive, if that leaves at once."""
        return statistics.median(self._turnarounds_s or [math.nan])

    @property
    def length_s(self) -> float:
        """The most that a turn lasts, but for the end of its last frame."""
        wanted_s = _TURNAROUNDS * self.turnaround_s if self._turnarounds_s else 0
        return min(max(wanted_s, _MIN_TURN_S * self._stretch), _MAX_TURN_S * self._stretch)

    @property
    def cycle_s(self) -> float:
        """The longest that two full turns take."""
        return 2 * self.length_s + self._wait_s()

    def _wait_s(self) -> float:
        turnaround_s = self.turnaround_s if self._turnarounds_s else _FIRST_WAIT_S
        return 1.1 * turnaround_s + MAX_HOLD_S + 2 * self._beacon_s + _SLACK_S

    def start_session(self) -> None:
        self._sent.clear()

    def spent_s(self, at_s: float) -> float:
        return at_s - self._heard_end_s

    def last_of_turn(self, number: int) -> int:
        """The last frame of the turn of ours that had this one."""
        return next((s.numbers[-1] for s in self._sent if number in s.numbers), number)

    def note_sent(self, numbers: range, end_s: float, asks: bool) -> None:
        self._sent.append(_Sent(numbers, end_s))
        self.is_unanswered, self.free_s = asks, end_s
        if asks or self._other_has_more:
            # Two ends that have collided must not try again together.
            self._answer_due_s = end_s + self._wait_s()
            self.free_s = self._answer_due_s + self._draws.random() * self._wait_s()
        self._other_has_more = False

    def note_heard(self, turn: Turn, heard: int | None, now_s: float, goes_first: bool) -> None:
        """`heard` is the latest of our frames that the sender has had, if it is in our session."""
        left_s = min(turn.left_s, 2 * _MAX_TURN_S * self._stretch)
        self._heard_end_s, self._other_has_more = now_s + left_s, turn.has_more
        # Where its last frame is lost, a turn is over only once that cannot be late.
        free_s = self._heard_end_s + (_SLACK_S + 0.02 * left_s if left_s else 0)
        answered = next((sent for sent in self._sent if heard in sent.numbers), None)
        if (
            answered
            and heard == answered.numbers[-1]
            and 0 < (measured_s := now_s - answered.end_s - turn.spent_s) < _MAX_TURNAROUND_S
        ):
            self._turnarounds_s.append(measured_s)
        if heard is not None and self._sent and answered is not self._sent[-1]:
            # The two turns have crossed, so both ends would now answer at once.
            if now_s < self._answer_due_s and not goes_first:
                free_s = max(free_s + self._wait_s(), self.free_s)
        else:
            self.is_unanswered = False
        self.free_s = max(free_s, self._sent[-1].end_s if self._sent else -math.inf)
