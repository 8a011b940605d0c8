# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link on one frequency. The two ends take turns."""

import math
from collections.abc import Callable
from typing import Any

from . import frames
from .adaptation import Choice, Rung
from .bursts import Bursts
from .endpoint import LEAD_S, Endpoint
from .frames import Ack, Frame, Header, Turn
from .keys import Key
from .neighbours import Neighbours
from .turns import MAX_HOLD_S, Turns

# An idle end asks for an answer after about _IDLE_S. Up to _IDLE_HELD_S of the time in which other
# pairs hold the frequency does not count.
_IDLE_S, _IDLE_HELD_S = 0.3, 3.0
# Once this many turns in a row are unanswered, other pairs no longer excuse the peer's silence.
_MAX_UNANSWERED = 5
# A silent peer may only be crowded out, so our calls do not become rarer for this long.
_CROWDED_OUT_S = 20.0
# A turn is held back this long after a PDU was delivered or was given, since more may follow.
_AFTER_DELIVERY_S, _AFTER_PDU_S = 0.006, 0.002
# PDUs go on coming during a turn, so it may last this many times as long as its queue.
_GROWTH = 3
# A reliable mode's frames are this much longer, which pays for the openings that neighbours get.
_RELIABLE_GROWTH = 2
# A faster mode is tried only this often, since a failed trial holds up its turn and TCP's window.
_TRIAL_SPACING_S = 15.0
# A turn of _STREAM_FRAMES frames is part of a stream. In its first half, a stream's turn waits
# _PACED_S for another PDU. A turn's last frame is made _LAST_MOMENT_S before the radio needs it.
_STREAM_FRAMES, _PACED_S, _LAST_MOMENT_S = 3, 0.03, 0.004


class HalfDuplexEndpoint(Endpoint):
    """A turn starts with a beacon, which even a poor path carries, and goes on while there is data.
    Each frame says how long the turn may still last, so the peer knows when to answer."""

    _pace = 1.0
    _turn = Turn()

    def __init__(self, modem: Bursts, clock: Callable[[], float], key: Key, **options: Any) -> None:
        super().__init__(modem, clock, key, **options)
        self._adaptation.trial_spacing_s = _TRIAL_SPACING_S
        call_s = modem.air_s(modem.ladder[0], frames.CALL_BYTES)
        self.turns = Turns(call_s, self._stretch, self._draws)
        self._neighbours = Neighbours(self._stretch)
        self._owes_answer = False
        # When our next turn fell due, if the turn is being held back.
        self._due_since_s = math.inf
        # When PDUs will have stopped coming, when the last PDU came, and when we last streamed.
        self._quiet_s = self._given_s = self._streamed_s = -math.inf
        # Our turn in progress: its first frame's number, or 0 between turns, and the time after
        # which no frame starts. A closing turn has one beacon left, which announces an opening.
        self._first, self._until_s, self._is_closing = 0, 0.0, False
        # When the last turn ended, and the random share of the idle time that we then wait.
        self._rest_start_s, self._rest_share = self.wake_s, self._draws.random()

    def _end_session(self) -> None:
        super()._end_session()
        self.turns.start_session()
        self._first = 0

    def _has_lapsed(self, since_s: float, now_s: float) -> bool:
        since_s += self._neighbours.held_s
        return super()._has_lapsed(since_s, now_s) and now_s - since_s > 1.2 * self.turns.cycle_s

    def _decided(self, ack: Ack) -> int:
        return self.turns.last_of_turn(ack.heard)

    def _frame_growth(self, choice: Choice) -> float:
        return _RELIABLE_GROWTH if self._adaptation.is_reliable(choice) else 1

    def _rest(self, from_s: float) -> None:
        self._rest_start_s, self._rest_share = from_s, self._draws.uniform(0.7, 1.3)

    def _goes_first(self) -> bool:
        """True at exactly one end of a session."""
        session = self._pairing.session
        return bool(session and session.own_offer > session.peer_offer)

    def _note_peer(self, frame: Frame, now_s: float) -> None:
        assert frame.turn
        heard = frame.ack.heard if self._pairing.is_ours(frame) else None
        self.turns.note_heard(frame.turn, heard, now_s, self._goes_first())
        self._neighbours.note_peer(heard is not None and now_s < self.turns.prompt_until_s)
        self._owes_answer |= frame.asks or bool(frame.segments or frame.greeting)
        self._rest(now_s + min(frame.turn.left_s, self.turns.length_s))

    def _take_feedback(self, frame: Frame, now_s: float) -> None:
        super()._take_feedback(frame, now_s)
        if self._answered_s == now_s:
            self._neighbours.held_s = 0.0

    def _note_neighbour(self, header: Header, now_s: float) -> None:
        if header.reserved_s is None:
            return
        turns, backoff_s = self.turns, self.turns.backoff_s()
        if not (is_up := self._is_up(now_s)):  # we must get in before a lone caller's next call
            backoff_s = (backoff_s - turns.wait_s) / 2
        elif self._has_data(now_s) and not turns.unanswered:
            backoff_s = 0
        # The two ends of a pair keep to different slots. An owed answer has the pair to itself.
        is_free = self._owes_answer or not self._pairing.session
        slot_s = turns.slot_s(self._draws.random() < 0.5 if is_free else not self._goes_first())
        self._neighbours.note(header, now_s, turns.wait_s, backoff_s, slot_s)
        if not is_up or turns.unanswered > _MAX_UNANSWERED:
            self._neighbours.held_s = 0.0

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
        self.backlog.grace_s = turns.cycle_s + min(self._neighbours.held_s, turns.cycle_s)
        self.backlog.expire(now_s, spares_burst=self._is_up(now_s))
        due = []
        if not self._first:
            self.wake_s = self._next_turn_s(now_s)
            if self.wake_s > now_s:
                return []
            # Little is risked while the peer may be sending, or while another pair may start too.
            length_s = turns.length_s
            is_contended = self._neighbours.are_near(now_s) and now_s > turns.reserved_until_s
            if is_contended:  # we may have missed the frame that ended our last tenure
                turns.tenure_start_s = math.inf
                self._is_receiving = False  # a profile would make the beacon overrun its slot
            if is_contended or (turns.unanswered and not self._owes_answer):
                length_s = self._frame_s * self._owes_answer
            self._first, self._until_s, self._is_closing = self._number + 1, now_s + length_s, False
            self._due_since_s = math.inf
            due.append(self._in_turn(*self._beacon(now_s), now_s))
        while self._first and self._next_frame_s(now_s) <= now_s:
            if self._has_data(now_s) and not self._is_closing:
                due.append(self._in_turn(*self._segment_frame(now_s), now_s))
            else:
                due.append(self._in_turn(*self._beacon(now_s, not self._is_closing), now_s))
        self.wake_s = self._next_frame_s(now_s) if self._first else turns.free_s
        return due

    def _next_turn_s(self, now_s: float) -> float:
        has_peer = now_s - self._heard_s < _CROWDED_OUT_S * self._stretch
        due_s, spacing = self.turns.free_s, 1 if has_peer else self._pairing.call_spacing
        asks_again = self.turns.unanswered and spacing == 1
        if not (self._owes_answer or asks_again or self._has_data(now_s)):
            idle_s = _IDLE_S * self._stretch * spacing + min(self._neighbours.held_s, _IDLE_HELD_S)
            due_s = max(due_s, self._rest_start_s + self._rest_share * idle_s)
        since_s = self._due_since_s = min(self._due_since_s, now_s) if due_s <= now_s else math.inf
        quiet_s = min(self._quiet_s, since_s + MAX_HOLD_S)
        return max(due_s, quiet_s, self._neighbours.free_s(since_s, self._owes_answer))

    def _next_frame_s(self, now_s: float) -> float:
        """With nothing to send, the frame that ends the turn is put off while more may come."""
        if self._has_data(now_s) or self._is_closing:
            return self._busy_s - LEAD_S
        is_young = self._until_s - self._busy_s > self.turns.length_s / 2
        return max(self._busy_s - _LAST_MOMENT_S, self._given_s + _PACED_S * is_young)

    def _in_turn(self, frame: Frame, rung: Rung, now_s: float) -> tuple[bytes, Rung]:
        """Completes a frame that has just been booked, and ends the turn if no frame follows."""
        turns, end_s, has_more = self.turns, self._busy_s, self._has_data(now_s)
        # An answer with nothing in it ends the exchange, unless we are in doubt of being heard.
        is_heard = self._is_up(now_s) and not self._sender.flights
        asks = has_more or not (self._owes_answer and is_heard)
        room_s = self._until_s - end_s
        # TCP may pace its packets, and then leaves the queue empty in the middle of its window.
        if frame.segments and frame.number >= self._first + _STREAM_FRAMES:
            self._streamed_s = now_s
        is_stream = bool(frame.segments) and now_s < self._streamed_s + turns.cycle_s
        # In a long tenure, even a turn that ends the exchange is likely to be followed by another.
        goes_on = asks or turns.peer_has_more or now_s > turns.tenure_start_s + turns.length_s
        # It is better to yield after a stream's turn than after the short answer to that turn.
        at_s = end_s + turns.wait_s * (frame.number > self._first + _STREAM_FRAMES)
        yields = not frame.greeting and turns.must_yield(at_s, self._neighbours.pair_heard_s)
        if (has_more or is_stream) and room_s > 0 and not self._is_closing:
            last_s = _RELIABLE_GROWTH * self._frame_s + _PACED_S
            byte_rate = self._adaptation.best().bits_per_chip * self._modem.chip_rate / 8
            left_s = min(room_s, _GROWTH * self._sender.waiting_bytes() / byte_rate) + last_s
            reserved_s, yields = room_s + last_s + turns.wait_s, False
        elif yields and rung != self._modem.ladder[0]:
            # A neighbour may be too far away to decode any mode but the lowest.
            self._is_closing, left_s = True, self._frame_s
            reserved_s = left_s + turns.wait_s
        else:
            left_s, reserved_s = 0, turns.wait_s if goes_on and not yields else 0
            turns.note_sent(range(self._first, self._number + 1), end_s, asks, yields)
            self._first, self._owes_answer = 0, False
            self._neighbours.skips_opening = asks and not frame.greeting
            self._rest(end_s)
        turns.note_reservation(end_s, reserved_s)
        turn = Turn(left_s, turns.spent_s(end_s), has_more, yields, reserved_s)
        return self._packed(frame._replace(asks=asks, turn=turn), rung)

    def status(self) -> dict[str, Any]:
        return super().status() | {"deafened": False, "turnaround_s": self.turns.turnaround_s}
