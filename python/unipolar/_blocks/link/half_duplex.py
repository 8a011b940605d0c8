# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link on one frequency. The two ends take turns."""

import math
from typing import Any

from . import frames
from .adaptation import RELIABLE_GROWTH, SHORT_BYTES
from .bursts import Rung
from .endpoint import LEAD_S, Endpoint
from .frames import Frame, Header, Turn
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
# A turn of _STREAM_FRAMES frames is part of a stream. In its first half, a stream's turn waits
# _PACED_S for another PDU. A turn's last frame is made _LAST_MOMENT_S before the radio needs it.
_STREAM_FRAMES, _PACED_S, _LAST_MOMENT_S = 3, 0.03, 0.004


class HalfDuplexEndpoint(Endpoint):
    """A turn starts with a beacon, which even a poor path carries, and goes on while there is data.
    Each frame says how long the turn may still last, so the peer knows when to answer.

    Where a neighbour's bursts lose frames of every mode, the loss of a turn's last frame would
    cost a timeout. The turn then ends twice, and makes up for that with a faster first beacon."""

    _pace = 1.0
    _turn = Turn()

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        call_s = self._modem.air_s(self._modem.ladder[0], frames.CALL_BYTES)
        self.turns, self._owes_answer = Turns(call_s, self._stretch, self._draws), False
        # When our next turn fell due, if the turn is being held back.
        self._due_since_s = math.inf
        # When PDUs will have stopped coming, when the last PDU came, and when we last streamed.
        self._quiet_s = self._given_s = self._streamed_s = -math.inf
        # No frame of our turn in progress starts after this time.
        self._until_s = 0.0
        # When the last turn ended, and the random share of the idle time that we then wait.
        self._rest_start_s, self._rest_share = self.wake_s, self._draws.random()

    def _start_session(self) -> None:
        super()._start_session()
        self.turns.sent.clear()
        self._first, self.turns.tenure_start_s = 0, math.inf

    def _has_lapsed(self, since_s: float, now_s: float) -> bool:
        since_s += self.turns.held_s
        return super()._has_lapsed(since_s, now_s) and now_s - since_s > 1.2 * self.turns.cycle_s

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
        if self._answered_s == now_s:
            self.turns.held_s = 0.0
        self._owes_answer |= frame.asks or bool(frame.segments or frame.greeting)
        self._rest(now_s + min(frame.turn.left_s, self.turns.length_s))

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
        is_second = self._draws.random() < 0.5 if is_free else not self._goes_first()
        turns.note_other(header, now_s, backoff_s, is_second)
        if not is_up or turns.unanswered > _MAX_UNANSWERED:
            turns.held_s = 0.0

    def send(self, pdu: bytes) -> None:
        super().send(pdu)
        self._given_s = self._clock()
        self._quiet_s = self._given_s + _AFTER_PDU_S

    def deliver(self, room: int | None = None) -> list[bytes]:
        if pdus := super().deliver(room):
            self._quiet_s, self._owes_answer = self._clock() + _AFTER_DELIVERY_S, True
        return pdus

    def poll(self) -> list[tuple[bytes, Rung]]:
        now_s, turns, due = self._clock(), self.turns, []
        wait_s = turns.cycle_s + min(turns.held_s, turns.cycle_s)
        self.backlog.delay_s = self.backlog.max_delay_s + wait_s
        self.backlog.expire(now_s, spares_burst=self._is_up(now_s))
        if not self._first:
            self.wake_s = self._next_turn_s(now_s)
            if self.wake_s > now_s:
                return []
            due += self._start_turn(now_s)
        while self._first and self._next_frame_s(now_s) <= now_s:
            if self._has_data(now_s):
                due += self._in_turn(*self._segment_frame(now_s), now_s)
            else:
                due += self._in_turn(*self._beacon(now_s, is_brief=True), now_s)
        self.wake_s = self._next_frame_s(now_s) if self._first else turns.free_s
        return due

    def _start_turn(self, now_s: float) -> list[tuple[bytes, Rung]]:
        turns, has_others = self.turns, self.turns.are_others_near(now_s)
        if is_contended := has_others and now_s > turns.reserved_until_s:
            turns.tenure_start_s = math.inf  # we may have missed the end of our last tenure
            self._is_receiving = False  # a profile would make the beacon overrun its slot
        # Little is risked while the peer may be sending, or while another pair may start too.
        is_wary = is_contended or (turns.unanswered and not self._owes_answer)
        self._until_s = now_s + (self._frame_s * self._owes_answer if is_wary else turns.length_s)
        self._first, self._due_since_s = self._number + 1, math.inf
        is_heard = self._owes_answer and not (turns.unanswered or has_others)
        is_brief = is_heard and self._has_data(now_s) and self._adaptation.is_disturbed()
        return self._in_turn(*self._beacon(now_s, is_brief), now_s)

    def _next_turn_s(self, now_s: float) -> float:
        has_peer = now_s - self._heard_s < _CROWDED_OUT_S * self._stretch
        due_s, spacing = self.turns.free_s, 1 if has_peer else self._pairing.call_spacing
        asks_again = self.turns.unanswered and spacing == 1
        if not (self._owes_answer or asks_again or self._has_data(now_s)):
            idle_s = _IDLE_S * self._stretch * spacing + min(self.turns.held_s, _IDLE_HELD_S)
            due_s = max(due_s, self._rest_start_s + self._rest_share * idle_s)
        since_s = self._due_since_s = min(self._due_since_s, now_s) if due_s <= now_s else math.inf
        quiet_s = min(self._quiet_s, since_s + MAX_HOLD_S)
        return max(due_s, quiet_s, self.turns.clear_s(since_s, self._owes_answer))

    def _next_frame_s(self, now_s: float) -> float:
        """With nothing to send, the frame that ends the turn is put off while more may come."""
        if self._has_data(now_s):
            return self._busy_s - LEAD_S
        is_young = self._until_s - self._busy_s > self.turns.length_s / 2
        return max(self._busy_s - _LAST_MOMENT_S, self._given_s + _PACED_S * is_young)

    def _in_turn(self, frame: Frame, rung: Rung, now_s: float) -> list[tuple[bytes, Rung]]:
        """Completes a frame that has just been booked, and ends the turn if no frame follows."""
        turns, end_s, has_more = self.turns, self._busy_s, self._has_data(now_s)
        # An answer with nothing in it ends the exchange, unless we are in doubt of being heard.
        is_heard = self._is_up(now_s) and not self._sender.flights
        asks = has_more or not (self._owes_answer and is_heard)
        # TCP may pace its packets, and then leaves the queue empty in the middle of its window.
        if frame.segments and frame.number >= self._first + _STREAM_FRAMES:
            self._streamed_s = now_s
        is_stream = bool(frame.segments) and now_s < self._streamed_s + turns.cycle_s

        def marked(left_s: float, reserved_s: float, yields: bool) -> tuple[bytes, Rung]:
            turns.note_reservation(end_s, reserved_s)
            turn = Turn(left_s, end_s - turns.heard_end_s, has_more, yields, reserved_s)
            return self._packed(frame._replace(asks=asks, turn=turn), rung)

        if (has_more or is_stream) and (room_s := self._until_s - end_s) > 0:
            last_s = RELIABLE_GROWTH * self._frame_s + _PACED_S
            byte_rate = self._adaptation.best().bits_per_chip * self._modem.chip_rate / 8
            left_s = min(room_s, _GROWTH * self._sender.waiting_bytes() / byte_rate) + last_s
            return [marked(left_s, room_s + last_s + turns.wait_s, yields=False)]
        # In a long tenure, even a turn that ends the exchange is likely to be followed by another.
        goes_on = asks or turns.peer_has_more or now_s > turns.tenure_start_s + turns.length_s
        # It is better to yield after a stream's turn than after the short answer to that turn.
        at_s = end_s + turns.wait_s * (frame.number > self._first + _STREAM_FRAMES)
        yields = not frame.greeting and turns.must_yield(at_s)
        # Another pair may be too far away to hear of an opening in any mode but the lowest.
        due, last_rung = [], self._modem.ladder[0] if yields else self._adaptation.best(True)
        if rung != last_rung if yields else self._adaptation.is_disturbed() and not frame.greeting:
            # Short segments go again too, since they are mostly TCP's acknowledgements.
            repeats = not yields and frames.size(frame) < 2 * SHORT_BYTES
            last = self._frame(segments=frame.segments if repeats else ())
            left_s = self._book(last, last_rung, now_s)
            due.append(marked(left_s, left_s + turns.wait_s, yields))
            frame, rung, end_s = last, last_rung, self._busy_s
        turns.note_sent(range(self._first, self._number + 1), end_s, asks, yields)
        turns.skips_opening = asks and not frame.greeting
        self._first, self._owes_answer = 0, False
        self._rest(end_s)
        return [*due, marked(0, turns.wait_s if goes_on and not yields else 0, yields)]

    def status(self) -> dict[str, Any]:
        return super().status() | {"deafened": False, "turnaround_s": self.turns.turnaround_s}
