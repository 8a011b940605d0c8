# SPDX-License-Identifier: GPL-3.0-or-later
"""How two ends agree on a session.

A session is a pair of random names. An end enters one only when a frame repeats the name that it
is offering, so no frame from the past can start one. It offers a name only while it hears nothing
of its session, so no stranger can end one that works.
"""

import random
from collections import deque

from .frames import Frame, Greeting

# Offers are answered in turn, so that a stranger's do not crowd out the true one.
_MAX_OFFERS = 4


class Pairing:
    """`own` and `peer` are 0 while there is no session."""

    def __init__(self, names: random.Random) -> None:
        self.own = self.peer = 0
        self._names = names
        self._offer = self._draw()
        self.unanswered: deque[int] = deque(maxlen=_MAX_OFFERS)
        self._is_offered = False

    def _draw(self) -> int:
        return self._names.randrange(1, 1 << 32)

    def greeting(self) -> Greeting:
        self._is_offered = True
        return Greeting(self._offer, self.unanswered.popleft() if self.unanswered else 0)

    def withdraw(self) -> None:
        """The session works, so a late answer to our offer must not replace it."""
        self.unanswered.clear()
        if self._is_offered:
            self._offer, self._is_offered = self._draw(), False

    def leave(self) -> None:
        self.own = self.peer = 0

    def is_ours(self, frame: Frame) -> bool:
        return (frame.sender, frame.receiver) == (self.peer, self.own) and self.own != 0

    def enters(self, frame: Frame) -> bool:
        """Enters a new session, if this frame from outside ours answers our offer."""
        if frame.receiver == self._offer:
            peer = frame.sender
        elif frame.greeting and frame.greeting.echo == self._offer:
            peer = frame.greeting.offer
        else:
            return False
        self.own, self.peer, self._is_offered = self._offer, peer, True
        self.withdraw()
        return True

    def note_offer(self, frame: Frame) -> None:
        """A radio may also hear its own."""
        offer = frame.greeting.offer if frame.greeting else 0
        if offer not in (0, self._offer, self.own, self.peer, *self.unanswered):
            self.unanswered.append(offer)
