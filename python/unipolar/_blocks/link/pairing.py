# SPDX-License-Identifier: GPL-3.0-or-later
"""How two ends that share a key agree on a session, and which cipher each frame takes.

A session's ciphers come from a random offer of each end. An end enters a session only when an
authentic greeting echoes its present offer, so no recorded frame can start a session. An end makes
an offer only while it hears nothing of its session, so no other end can replace a working session.
"""

import random
from collections import deque
from typing import NamedTuple

from . import frames
from .frames import NO_OFFER, NO_SESSION, OFFER_BYTES, Frame, Greeting, Header
from .keys import Cipher, Key

# Several offers are answered in turn, so that replayed offers do not crowd out the peer's.
_MAX_UNANSWERED, _MAX_CALLERS = 4, 32
# While other links are heard, the time between our calls doubles up to this many times the usual.
_MAX_CALL_SPACING = 32


class Session(NamedTuple):
    own_offer: bytes
    peer_offer: bytes
    sending: Cipher
    receiving: Cipher


class Pairing:
    def __init__(self, key: Key, draws: random.Random) -> None:
        self.fingerprint = key.fingerprint
        self.session: Session | None = None
        self.unanswered: deque[bytes] = deque(maxlen=_MAX_UNANSWERED)
        self.call_spacing = 1
        # Whether a frame of another link has been heard since our last call.
        self.has_heard_others = False
        self._key, self._draws = key, draws
        self._offer, self._answered = draws.randbytes(OFFER_BYTES), NO_OFFER
        # For each offer of another end: how many frames we had sent when we first heard it.
        self._callers: dict[bytes, int] = {}

    def _greeting_cipher(self, greeting: Greeting) -> Cipher:
        return Cipher(self._key, b"greeting", greeting.offer, greeting.echo)

    def seal(self, frame: Frame) -> bytes:
        if frame.greeting:
            return frames.pack(frame, self.fingerprint, self._greeting_cipher(frame.greeting))
        assert self.session
        return frames.pack(frame, self.fingerprint, self.session.sending)

    def open(self, payload: bytes, header: Header) -> Frame | None:
        """An authentic frame, or None. This method changes no state."""
        if header.greeting:
            return frames.parse(payload, header, self._greeting_cipher(header.greeting))
        return frames.parse(payload, header, self.session.receiving) if self.session else None

    def is_ours(self, frame: Frame) -> bool:
        """Whether an authentic frame is the peer's, in our session."""
        name = self.session and self.session.receiving.name
        return bool(name) and (not frame.greeting or frame.greeting.session == name)

    def greeting(self) -> Greeting:
        """The greeting of a call that is about to be sent."""
        spacing = 2 * self.call_spacing if self.has_heard_others else self.call_spacing // 4
        self.call_spacing = 1 if self.unanswered else min(max(spacing, 1), _MAX_CALL_SPACING)
        session, echo, self.has_heard_others = self.session, NO_OFFER, False
        if self.unanswered:
            echo = self.unanswered.popleft()
        elif session and session.own_offer == self._offer:  # the peer may not have entered yet
            echo = session.peer_offer
        return Greeting(self._offer, echo, session.sending.name if session else NO_SESSION)

    def withdraw(self) -> None:
        """The session works, so a late answer to our offer must not replace the session."""
        self.unanswered.clear()
        self._offer, self.call_spacing = self._draws.randbytes(OFFER_BYTES), 1

    def is_bystander(self, offer: bytes, sent: int, acknowledged: int) -> bool:
        """Whether our peer has heard us since this offer first came, so that the caller is a third
        end, and not the peer after a restart. `sent` and `acknowledged` are frame numbers."""
        sent_then = self._callers.setdefault(offer, sent)
        if len(self._callers) > _MAX_CALLERS:
            del self._callers[next(iter(self._callers))]
        return acknowledged > sent_then

    def will_answer(self, offer: bytes) -> bool:
        """Notes an offer for an answer. A caller that has had our answer gets an answer to only
        half of its further calls, since our answers might drown those of the caller's own peer."""
        is_reflected = offer == self._offer
        if is_reflected or (offer == self._answered and self._draws.random() < 0.5):
            return False
        if offer not in self.unanswered:
            self.unanswered.append(offer)
        self._answered = offer
        return True

    def enters(self, greeting: Greeting) -> bool:
        """Enters a new session if the greeting echoes our offer."""
        own, peer = self._offer, greeting.offer
        if greeting.echo != own or peer == own:
            return False
        ciphers = (Cipher(self._key, b"session", *ends) for ends in ((own, peer), (peer, own)))
        self.session = Session(own, peer, *ciphers)
        self.unanswered.clear()
        self.has_heard_others = False
        return True
