# SPDX-License-Identifier: GPL-3.0-or-later
"""What other links on our one frequency have reserved.

Their frames cannot be authenticated, so every effect of those frames has a bound.
"""

import math

from .frames import Header

# One frame reserves the frequency for at most this long.
_MAX_RESERVATION_S = 2.0
# A turn of ours waits at most this long, which is about two tenures of a busy pair. And
# reservations that follow each other for this long with no opening are no longer honoured.
_PATIENCE_S = 7.0


class Neighbours:
    def __init__(self, stretch: float) -> None:
        # How long other pairs have held the frequency since our peer last answered.
        self.held_s = 0.0
        # When a frame of another pair's session was last heard. A lone caller is no pair.
        self.pair_heard_s = -math.inf
        # Set after our turn: the next opening is for the peer's answer.
        self.skips_opening = False
        self._stretch, self._patience_s = stretch, _PATIENCE_S * stretch
        # The present run of the neighbours' frames, and the time of its last opening.
        self._heard_s = self._run_end_s = self._opened_s = -math.inf
        self._clear_s, self._backoff_s = -math.inf, 0.0

    def note(
        self, header: Header, now_s: float, wait_s: float, backoff_s: float, slot_s: float
    ) -> None:
        """We stay silent for `backoff_s` beyond a reservation, and for `slot_s` of an opening.
        `wait_s` is how long an answer takes."""
        # A caller has not measured its turnaround yet, and so asks for too much.
        longest_s = wait_s if header.greeting else _MAX_RESERVATION_S * self._stretch
        reserved_s = min(header.reserved_s or 0, longest_s)
        if not reserved_s or now_s > self._run_end_s:
            self._opened_s = now_s
        run_end_s = now_s + max(reserved_s, 2 * wait_s)
        if not header.greeting:
            held_s = self.held_s + run_end_s - max(self._run_end_s, now_s)
            self.held_s, self.pair_heard_s = min(max(held_s, 0), 2 * self._patience_s), now_s
        self._heard_s, self._run_end_s = now_s, run_end_s
        if not reserved_s:
            self._clear_s, self._backoff_s = now_s + slot_s, backoff_s * self.skips_opening
            self.skips_opening = False
        else:
            self._clear_s = min(now_s + reserved_s, self._opened_s + self._patience_s)
            self._backoff_s = backoff_s

    def are_near(self, now_s: float) -> bool:
        return now_s - self._heard_s < self._patience_s

    def note_peer(self, is_prompt: bool) -> None:
        """Of two pairs that start together, the first that is answered has the frequency."""
        self._backoff_s = 0.0
        if is_prompt:
            self._clear_s = -math.inf

    def free_s(self, due_since_s: float, is_answer: bool) -> float:
        """When a turn of ours may start. An answer that is owed has no backoff."""
        return min(
            self._clear_s + self._backoff_s * (not is_answer), due_since_s + self._patience_s
        )
