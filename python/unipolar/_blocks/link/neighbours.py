# SPDX-License-Identifier: GPL-3.0-or-later
"""What other links on our one frequency have reserved.

Their frames cannot be authenticated, so every effect of theirs has a bound.
"""

import math

from .frames import Header

# One frame reserves the frequency for at most this long.
_MAX_RESERVATION_S = 2.0
# A turn of ours waits at most this long, which is more than two tenures of a busy pair. And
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
        self._stretch = stretch
        self._reserved_since_s = self._reserved_until_s = self._heard_s = -math.inf
        # The end of the latest reservation, whether we honour it or not.
        self._last_until_s = -math.inf
        self._backoff_s = 0.0

    def note(
        self, header: Header, now_s: float, is_up: bool, backoff_s: float, slot_s: float
    ) -> None:
        """We stay silent for `backoff_s` beyond a reservation, and for `slot_s` of an opening."""
        if header.reserved_s is None:
            return
        until_s = now_s + min(header.reserved_s, _MAX_RESERVATION_S * self._stretch)
        if now_s > self._last_until_s:
            self._reserved_since_s = now_s
        self._last_until_s = until_s
        if now_s - self._reserved_since_s > _PATIENCE_S * self._stretch and header.reserved_s:
            until_s, backoff_s = now_s, 0
        if not header.greeting:
            self.pair_heard_s = now_s
            if is_up:
                held_s = self.held_s + until_s - max(self._reserved_until_s, now_s)
                self.held_s = min(max(held_s, 0), 2 * _PATIENCE_S * self._stretch)
        self._reserved_until_s, self._backoff_s, self._heard_s = until_s, backoff_s, now_s
        if not header.reserved_s:
            self._reserved_until_s += slot_s
            self._backoff_s = backoff_s if self.skips_opening else 0
            self.skips_opening = False

    def are_near(self, now_s: float) -> bool:
        return now_s - self._heard_s < _PATIENCE_S * self._stretch

    def note_peer(self, is_prompt: bool) -> None:
        """Of two pairs that start together, the first that is answered has the frequency."""
        self._backoff_s = 0.0
        if is_prompt:
            self._reserved_until_s = -math.inf

    def free_s(self, wanted_since_s: float, is_answer: bool) -> float:
        """When a turn of ours may start. An answer that is owed takes the first opening."""
        free_s = self._reserved_until_s + (0 if is_answer else self._backoff_s)
        return min(free_s, wanted_since_s + _PATIENCE_S * self._stretch)
