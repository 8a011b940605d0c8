# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link on one frequency. The two ends take turns."""

import math
import random
from collections.abc import Callable

from . import frames
from .adaptation import Rung
from .endpoint import Endpoint, Modem, Status
from .frames import Ack, Frame, Turn
from .turns import MAX_HOLD_S, Turns

# An idle end asks for an answer after about this long.
_IDLE_S = 0.3
# A turn is held back this long after a PDU was delivered or was given, since more may follow.
_AFTER_DELIVERY_S, _AFTER_PDU_S = 0.006, 0.002
_MAX_FRAMES = 200


class HalfDuplexEndpoint(Endpoint):
    """A whole turn is handed to the radio at once. It starts with a beacon, which even a poor path
    carries, so the other end knows when to answer."""

    _pace = 1.0

    def __init__(
        self,
        modem: Modem,
        clock: Callable[[], float],
        *,
        mode: int | None = None,
        max_delay_s: float | None = None,
        names: random.Random | None = None,
    ) -> None:
        self._draws = names or random.SystemRandom()
        super().__init__(modem, clock, mode=mode, max_delay_s=max_delay_s, names=names)
        beacon_s = modem.air_s(modem.ladder[0], frames.OVERHEAD)
        self.turns = Turns(beacon_s, self._stretch, self._draws)
        # Whether the other end is owed an answer, and since when a turn has been held back.
        self._owes_answer, self._held_s = False, math.inf
        self._quiet_s = -math.inf
        self._idle_due_s = self.wake_s + _IDLE_S * self._draws.random()

    def _end_session(self) -> None:
        super()._end_session()
        self.turns.start_session()

    def _has_lapsed(self, since_s: float, now_s: float) -> bool:
        return super()._has_lapsed(since_s, now_s) and now_s - since_s > 1.2 * self.turns.cycle_s

    def _turn(self) -> Turn:
        return Turn()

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
        self._quiet_s = self._clock() + _AFTER_PDU_S

    def deliver(self, room: int | None = None) -> list[bytes]:
        if pdus := super().deliver(room):
            self._quiet_s, self._owes_answer = self._clock() + _AFTER_DELIVERY_S, True
        return pdus

    def _has_data(self, now_s: float) -> bool:
        return self._sender.has_segments() and not self._has_lapsed(self._answered_s, now_s)

    def poll(self) -> list[tuple[bytes, Rung]]:
        now_s, turns = self._clock(), self.turns
        self.backlog.grace_s = turns.cycle_s
        self.backlog.expire(now_s, spares_burst=not self._has_lapsed(self._answered_s, now_s))
        is_wanted = self._owes_answer or turns.is_unanswered or self._has_data(now_s)
        due_s = turns.free_s if is_wanted else max(turns.free_s, self._idle_due_s)
        self._held_s = min(self._held_s, now_s) if due_s <= now_s else math.inf
        self.wake_s = max(due_s, min(self._quiet_s, self._held_s + MAX_HOLD_S))
        if self.wake_s > now_s:
            return []
        due = self._take_turn(now_s)
        self.wake_s, self._held_s = turns.free_s, math.inf
        return due

    def _take_turn(self, now_s: float) -> list[tuple[bytes, Rung]]:
        turns, first = self.turns, self._sender.frames + 1
        planned = [(*self._beacon(now_s), self._busy_s)]
        # After a turn that got no answer, the other end may be sending, so we only ask again.
        may_send = self._owes_answer or not turns.is_unanswered
        while (
            may_send
            and self._has_data(now_s)
            and self._busy_s < now_s + turns.length_s
            and len(planned) < _MAX_FRAMES
        ):
            planned.append((*self._segment_frame(now_s), self._busy_s))
        # An answer with nothing in it ends the exchange, unless we are in doubt of being heard.
        is_heard = not (self._sender.flights or self._has_lapsed(self._answered_s, now_s))
        asks = not (self._owes_answer and is_heard)
        has_more, end_s = self._has_data(now_s), self._busy_s
        due = [
            self._packed(
                frame._replace(
                    asks=asks, turn=Turn(end_s - ends_s, turns.spent_s(ends_s), has_more)
                ),
                rung,
            )
            for frame, rung, ends_s in planned
        ]
        turns.note_sent(range(first, self._sender.frames + 1), end_s, asks)
        self._owes_answer = False
        self._rest(end_s)
        return due

    def status(self) -> Status:
        return super().status()._replace(deafened=False, turnaround_s=self.turns.turnaround_s)
