# SPDX-License-Identifier: GPL-3.0-or-later
"""When an end on one frequency may send. docs/link.md specifies the rules.

The ends share no clock. Each frame says how long its turn still lasts. Each answer says how long
it was held back, and the rest of the answer's delay is the radios' turnaround.

The frames of other links cannot be authenticated, so every effect of those frames has a bound.
"""

import math
import random
import statistics
from collections import deque

from .frames import Header, Turn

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
# One frame of another link reserves the frequency for at most this long.
_MAX_RESERVATION_S = 2.0
# A turn of ours waits at most this long, which is about two tenures of a busy pair. And
# reservations that follow each other for this long with no opening are no longer honoured.
_PATIENCE_S = 7.0


class Turns:
    """`free_s` is when our next turn may start, as far as our own pair goes. `call_s` is the air
    time of a beacon with a greeting."""

    def __init__(self, call_s: float, stretch: float, draws: random.Random) -> None:
        self.free_s = -math.inf
        # How many turns in a row have asked for an answer that has not come.
        self.unanswered = 0
        # An answer that comes before this time was not held back for an opening.
        self._prompt_until_s = -math.inf
        self._call_s, self._stretch, self._draws = call_s, stretch, draws
        self._turnarounds_s: deque[float] = deque(maxlen=15)
        # The frame numbers and the end of each of our latest turns.
        self.sent: deque[tuple[range, float]] = deque(maxlen=16)
        self.heard_end_s = self._answer_due_s = -math.inf
        self.peer_has_more = False
        # A tenure is a run of our pair's turns with no opening between them.
        self.tenure_start_s, self.reserved_until_s = math.inf, -math.inf
        # How long other pairs have held the frequency since our peer last answered.
        self.held_s, self._patience_s = 0.0, _PATIENCE_S * stretch
        # When another link was last heard, and when another pair was. A lone caller is no pair.
        self._other_heard_s = self._pair_heard_s = -math.inf
        # The end of the other links' present run of frames, and the time of its last opening.
        self._run_end_s = self._opened_s = -math.inf
        # When the other links leave the frequency to us, and how much longer we then wait.
        self._clear_s, self._deferral_s = -math.inf, 0.0
        # Set after our turn: the next opening is for the peer's answer.
        self.skips_opening = False
        self._derive_times(math.nan)

    def _derive_times(self, turnaround_s: float) -> None:
        # From our turn's end until an answer that is not held back starts to arrive, or NaN.
        self.turnaround_s, is_measured = turnaround_s, not math.isnan(turnaround_s)
        # No frame of a turn starts later than this after the turn's start.
        wanted_s = _TURNAROUNDS * turnaround_s if is_measured else 0
        self.length_s = min(max(wanted_s, _MIN_TURN_S * self._stretch), _MAX_TURN_S * self._stretch)
        # From a frame's sending until the frame starts to arrive.
        latency_s = (turnaround_s if is_measured else _ASSUMED_TURNAROUND_S) / 2
        # How long after our turn an answer's first frame may arrive.
        self.wait_s = 2.2 * latency_s + MAX_HOLD_S + 1.5 * self._call_s + _SLACK_S
        # The longest that two full turns take.
        self.cycle_s = 2 * self.length_s + self.wait_s
        # An opening is long enough to hear the first frame of a link that starts in either slot.
        self._opening_s = 1.2 * latency_s + (_SLOT_CALLS + 1) * self._call_s + _SLACK_S / 2

    def backoff_s(self) -> float:
        """Two ends that have collided must not try again together."""
        return self.wait_s * (1 + self._draws.random())

    def must_yield(self, at_s: float) -> bool:
        """Whether our tenure is over. Just after another pair was heard, a tenure lasts one turn.
        A tenure grows with the time since that pair was heard."""
        alone_s = min(self.tenure_start_s - self._pair_heard_s, _TENURE_OPENINGS * self._opening_s)
        return at_s - self.tenure_start_s >= max(alone_s, self.length_s)

    def note_reservation(self, at_s: float, reserved_s: float) -> None:
        """Notes a reservation by either end of our pair. A reservation of 0 ends the tenure."""
        self.tenure_start_s = min(self.tenure_start_s, at_s) if reserved_s else math.inf
        self.reserved_until_s = at_s + reserved_s

    def are_others_near(self, now_s: float) -> bool:
        return now_s < self._other_heard_s + self._patience_s

    def clear_s(self, due_since_s: float, is_answer: bool) -> float:
        """When other links let a turn of ours start. An answer that is owed is not deferred."""
        clear_s = self._clear_s + self._deferral_s * (not is_answer)
        return min(clear_s, due_since_s + self._patience_s)

    def note_sent(self, numbers: range, end_s: float, asks: bool, yields: bool) -> None:
        self.sent.append((numbers, end_s))
        self.unanswered, self.free_s = self.unanswered + 1 if asks else 0, end_s
        self._prompt_until_s = -math.inf if yields else end_s + self.wait_s
        if asks or self.peer_has_more:
            self._answer_due_s = end_s + yields * self._opening_s + self.wait_s
            self.free_s = end_s + yields * self._opening_s + self.backoff_s()
        self.peer_has_more = False

    def note_heard(self, turn: Turn, heard: int | None, now_s: float, goes_first: bool) -> None:
        """`heard` is our latest frame that the peer has had, or None outside a session."""
        # Of two pairs that start together, the first that is answered has the frequency.
        self._deferral_s = 0.0
        if heard is not None and now_s < self._prompt_until_s:
            self._clear_s = -math.inf
        latest, latest_end_s = self.sent[-1] if self.sent else (None, -math.inf)
        if heard is None and now_s < latest_end_s:
            return  # the caller will answer the call that we are still sending
        left_s = min(turn.left_s, 2 * _MAX_TURN_S * self._stretch)
        self.heard_end_s, self.peer_has_more = now_s + left_s, turn.has_more
        self.note_reservation(now_s, turn.reserved_s)
        # If the turn's last frame is lost, the turn is over once that frame can no longer come.
        free_s = self.heard_end_s + (_SLACK_S + 0.02 * left_s if left_s else 0)
        free_s += turn.yields * self._opening_s
        for numbers, end_s in self.sent:
            if heard == numbers[-1] and 0 < now_s - end_s - turn.spent_s < _MAX_TURNAROUND_S:
                self._turnarounds_s.append(now_s - end_s - turn.spent_s)
                self._derive_times(statistics.median(self._turnarounds_s))
        if heard is None or not latest or heard in latest:
            self.unanswered = 0
        elif now_s < self._answer_due_s and not goes_first:
            # The peer's turn has crossed ours, so both ends would now answer at once.
            free_s = max(free_s + self.wait_s, self.free_s)
        self.free_s = max(free_s, latest_end_s)

    def note_other(self, header: Header, now_s: float, deferral_s: float, is_second: bool) -> None:
        """Notes a frame of another link. We stay silent for `deferral_s` beyond its reservation.
        In an opening we take the first slot or the second, since two slots do not collide."""
        # A caller has not measured its turnaround yet, and so asks for too much.
        longest_s = self.wait_s if header.greeting else _MAX_RESERVATION_S * self._stretch
        reserved_s = min(header.reserved_s or 0, longest_s)
        if not reserved_s or now_s > self._run_end_s:
            self._opened_s = now_s
        run_end_s = now_s + max(reserved_s, 2 * self.wait_s)
        if not header.greeting:
            held_s = self.held_s + run_end_s - max(self._run_end_s, now_s)
            self.held_s, self._pair_heard_s = min(max(held_s, 0), 2 * self._patience_s), now_s
        self._other_heard_s, self._run_end_s, self._deferral_s = now_s, run_end_s, deferral_s
        self._clear_s = min(now_s + reserved_s, self._opened_s + self._patience_s)
        if not reserved_s:
            self._clear_s += is_second * _SLOT_CALLS * self._call_s
            self._deferral_s, self.skips_opening = deferral_s * self.skips_opening, False
