# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link on one frequency. The two ends take turns."""

import math
import random
from collections.abc import Callable
from typing import Any, NamedTuple

from . import frames
from .adaptation import Rung
from .endpoint import LEAD_S, Endpoint, Modem, Status
from .frames import Ack, Frame, Turn
from .turns import MAX_HOLD_S, Turns

# An idle end asks for an answer after about this long.
_IDLE_S = 0.3
# A turn is held back this long after a PDU was delivered or was given, since more may follow.
_AFTER_DELIVERY_S, _AFTER_PDU_S = 0.006, 0.002
# PDUs go on coming during a turn, so it may last this many times as long as its queue.
_GROWTH = 3
# A trial that fails holds up its whole turn, and with it TCP's window.
_TRIAL_SPACING_S = 15.0
# A turn of so many frames is part of a stream, and a turn's first half then waits this long
# for a PDU.
_STREAM_FRAMES, _PACED_S, _LAST_MOMENT_S = 3, 0.03, 0.004


class _Open(NamedTuple):
    """Our turn in progress: its first frame's number, and when it must start no more."""

    first: int
    until_s: float


class HalfDuplexEndpoint(Endpoint):
    """A turn starts with a beacon, which even a poor path carries, and goes on while there is data.
    Each frame says how long it may still last, so the other end knows when to answer."""

    _pace = 1.0
    _turn = Turn()

    def __init__(self, modem: Modem, clock: Callable[[], float], **options: Any) -> None:
        self._draws = options.get("names") or random.SystemRandom()
        super().__init__(modem, clock, **options)
        beacon_s = modem.air_s(modem.ladder[0], frames.OVERHEAD)
        self._adaptation.trial_spacing_s = _TRIAL_SPACING_S
        self.turns = Turns(beacon_s, self._stretch, self._draws)
        # Whether the other end is owed an answer, and since when a turn has been held back.
        self._owes_answer, self._held_s = False, math.inf
        self._quiet_s = self._given_s = self._streamed_s = -math.inf
        self._open: _Open | None = None
        self._idle_due_s = self.wake_s + _IDLE_S * self._draws.random()

    def _end_session(self) -> None:
        super()._end_session()
        self.turns.start_session()
        self._open = None

    def _has_lapsed(self, since_s: float, now_s: float) -> bool:
        return super()._has_lapsed(since_s, now_s) and now_s - since_s > 1.2 * self.turns.cycle_s

    def _decided(self, ack: Ack) -> int:
        return self.turns.last_of_turn(ack.heard)

    def _rest(self, from_s: float) -> None:
        self._idle_due_s = from_s + _IDLE_S * self._stretch * self._draws.uniform(0.7, 1.3)

    def _note_air(self, frame: Frame, now_s: float) -> None:
        assert frame.turn
        is_ours = self._pairing.is_ours(frame)
        goes_first = self._pairing.own > self._pairing.peer
        self.turns.note_heard(frame.turn, frame.ack.heard if is_ours else None, now_s, goes_first)
        self._owes_answer |= frame.asks or bool(frame.segments or frame.greeting)
        self._rest(now_s + min(frame.turn.left_s, self.turns.length_s))

    def send(self, pdu: bytes) -> None:
        super().send(pdu)
        self._given_s = self._clock()
        self._quiet_s = self._given_s + _AFTER_PDU_S

    def deliver(self, room: int | None = None) -> list[bytes]:
        if pdus := super().deliver(room):
            self._quiet_s, self._owes_answer = self._clock() + _AFTER_DELIVERY_S, True
        return pdus

    def poll(self) -> list[tuple[bytes, Rung]]:
        now_s, turns = self._clock(), self.turns
        self.backlog.grace_s = turns.cycle_s
        self.backlog.expire(now_s, spares_burst=self._is_up(now_s))
        due = []
        if not self._open:
            is_wanted = self._owes_answer or turns.is_unanswered or self._has_data(now_s)
            due_s = turns.free_s if is_wanted else max(turns.free_s, self._idle_due_s)
            self._held_s = min(self._held_s, now_s) if due_s <= now_s else math.inf
            self.wake_s = max(due_s, min(self._quiet_s, self._held_s + MAX_HOLD_S))
            if self.wake_s > now_s:
                return []
            # After a turn that got no answer, the other end may be sending, so we only ask again.
            length_s = turns.length_s if self._owes_answer or not turns.is_unanswered else 0
            self._open, self._held_s = _Open(self._sender.frames + 1, now_s + length_s), math.inf
            due.append(self._in_turn(*self._beacon(now_s), now_s))
        while self._open and self._next_frame_s(now_s) <= now_s:
            make = self._segment_frame if self._has_data(now_s) else self._beacon
            due.append(self._in_turn(*make(now_s), now_s))
        self.wake_s = self._next_frame_s(now_s) if self._open else turns.free_s
        return due

    def _next_frame_s(self, now_s: float) -> float:
        """With nothing to send, the frame that ends the turn is put off while more may come."""
        if self._has_data(now_s):
            return self._busy_s - LEAD_S
        is_young = self._open and self._open.until_s - self._busy_s > self.turns.length_s / 2
        return max(self._busy_s - _LAST_MOMENT_S, self._given_s + _PACED_S * bool(is_young))

    def _in_turn(self, frame: Frame, rung: Rung, now_s: float) -> tuple[bytes, Rung]:
        """Completes a frame that has just been booked, and ends the turn if it is the last."""
        assert self._open
        turns, end_s, has_more = self.turns, self._busy_s, self._has_data(now_s)
        # An answer with nothing in it ends the exchange, unless we are in doubt of being heard.
        is_heard = self._is_up(now_s) and not self._sender.flights
        asks, left_s = not (self._owes_answer and is_heard), self._open.until_s - end_s
        # TCP may pace its packets, and then leaves the queue empty in the middle of its window.
        if frame.segments and frame.number >= self._open.first + _STREAM_FRAMES:
            self._streamed_s = now_s
        is_stream = bool(frame.segments) and now_s < self._streamed_s + turns.cycle_s
        if (has_more or is_stream) and left_s > 0:
            left_s = min(left_s, _GROWTH * self._queued_s()) + self._frame_s + _PACED_S
        else:
            turns.note_sent(range(self._open.first, self._sender.frames + 1), end_s, asks)
            self._open, self._owes_answer, left_s = None, False, 0
            self._rest(end_s)
        turn = Turn(left_s, turns.spent_s(end_s), has_more)
        return self._packed(frame._replace(asks=asks, turn=turn), rung)

    def _queued_s(self) -> float:
        bit_rate = self._adaptation.best().bits_per_chip * self._modem.chip_rate
        return 8 * self._sender.waiting_bytes() / bit_rate

    def status(self) -> Status:
        return super().status()._replace(deafened=False, turnaround_s=self.turns.turnaround_s)
