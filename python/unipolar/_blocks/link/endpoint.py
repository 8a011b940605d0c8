# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link: what to send, and when. half_duplex.py adds turns for one frequency."""

import itertools
import math
import random
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from . import frames
from .adaptation import SHORT_BYTES, Adaptation
from .bursts import Bursts, Rung
from .frames import Frame, Header
from .keys import TAG_BYTES, Key
from .notices import Causes, Deafness
from .pairing import Pairing
from .repeat import Backlog, Receiver, Sender

# Segments share a frame of up to this many chips, which spreads the cost of its preamble.
_FRAME_CHIPS = 16_000
# These times are for fast radios. Each is stretched where a beacon is longer than _BEACON_AIR_S.
_BEACON_AIR_S = 0.02
_BEACON_S = 0.2
# With no answer for _DOUBT_S, beacons come faster, and at most _DOUBTFUL_FLIGHTS frames of segments
# are unanswered. After _LAPSE_S, the link is down.
_DOUBT_S, _DOUBTFUL_FLIGHTS, _LAPSE_S = 0.3, 4, 0.8
# A third end that has our key can take the place of a silent peer only this much later.
_BYSTANDER_S = 5.0
_ACK_DELAY_S = 0.02
# This long after the last segments, a beacon asks whether those segments arrived.
_PROBE_S = 0.05
_PROFILE_S = 1.0
# The radio is given this much to send ahead, so that a late wake-up leaves no silence.
LEAD_S = 0.025
# The rate and the loss are reported over this long.
_REPORT_S = 2.0
_OWN_FRAMES = 512
# An SNR that is _JUMP_DB from the average starts a new average. Another has the weight _SMOOTHING.
_JUMP_DB, _SMOOTHING = 2.0, 0.2


class Endpoint:
    """send() takes PDUs, and receive() takes frames. After either call, and at `wake_s`, call
    deliver() for the PDUs that have arrived, and poll() for the frames to transmit."""

    # Frames are paced a little slower than they are sent, so that the radio's queue always drains.
    _pace = 1.01
    # Each new frame gets this blank turn. It is None on two frequencies.
    _turn: frames.Turn | None = None
    # The number of the first frame of our turn in progress, or else 0.
    _first = 0

    def __init__(
        self,
        modem: Bursts,
        clock: Callable[[], float],
        key: Key,
        *,
        mode: int | None = None,
        max_delay_s: float | None = None,
        draws: random.Random | None = None,
    ) -> None:
        self.backlog = Backlog(max_delay_s or math.inf)
        self.wake_s = clock()
        self._modem, self._clock = modem, clock
        self._draws = draws or random.SystemRandom()
        self._pairing, self._causes = Pairing(key, self._draws), Causes()
        self._stretch = max(1, modem.air_s(modem.ladder[0], frames.OVERHEAD) / _BEACON_AIR_S)
        self._frame_s = _FRAME_CHIPS / modem.chip_rate
        self._adaptation = Adaptation(modem, self._frame_s, self._stretch, mode, bool(self._turn))
        self._deafness = Deafness()
        # The tags of our latest frames, by which we know our own echo.
        self._own_tags: deque[bytes] = deque(maxlen=_OWN_FRAMES)
        # Our latest frame's number. It is the ciphers' nonce, so it goes on across sessions.
        self._number = 0
        self._counts: Counter[str] = Counter()
        self._history: deque[tuple[float, Counter[str]]] = deque([(clock(), Counter())])
        # The average SNR of the peer's frames. Here and in receive(), 0 or less is no reading.
        self._snr_db = 0.0
        # When the radio will have sent all that it has been given.
        self._busy_s = -math.inf
        self._beacon_due_s = self._profile_due_s = self.wake_s
        self._sender, self._receiver = Sender(self.backlog), Receiver()
        Endpoint._start_session(self)

    def _start_session(self) -> None:
        """A PDU that was sent and not acknowledged may have been delivered, so it is not resent."""
        self._counts["unconfirmed"] += self._sender.pdus_under_way()
        self._sender, self._receiver = Sender(self.backlog), Receiver(self._receiver.drain())
        self._adaptation.forget()
        # When we must send a frame, to answer the peer or to ask whether our segments arrived.
        self._ack_due_s = math.inf
        # When the peer was last heard, and when the peer last showed that it hears us.
        self._heard_s = self._answered_s = -math.inf
        self._is_receiving = False

    def _has_lapsed(self, since_s: float, now_s: float) -> bool:
        return now_s - since_s > _LAPSE_S * self._stretch

    def _is_up(self, now_s: float) -> bool:
        return not self._has_lapsed(self._answered_s, now_s)

    def _has_data(self, now_s: float) -> bool:
        return self._sender.has_segments() and self._is_up(now_s)

    def send(self, pdu: bytes) -> None:
        """Raises ValueError, with the reason, for a PDU that is refused."""
        self.backlog.add(pdu, self._clock())

    def pending(self) -> int:
        """PDUs that are not yet acknowledged."""
        return len(self.backlog) + self._sender.pdus_under_way()

    def is_own(self, payload: bytes) -> bool:
        """Any thread may ask this."""
        return payload[-TAG_BYTES:] in self._own_tags

    def receive(self, payload: bytes, peak_snr_db: float = 0.0) -> bool:
        """Returns true for a frame that is the peer's, or may be while we have no peer."""
        if self.is_own(payload):
            return False
        now_s, header = self._clock(), frames.read_header(payload)
        frame = self._pairing.open(payload, header) if header else None
        if frame and bool(frame.turn) == bool(self._turn):
            is_greeted = not self._pairing.is_ours(frame) and self._greets(frame, now_s)
            if self._pairing.is_ours(frame):  # a greeting may belong to the session that it starts
                return self._take(frame, peak_snr_db, now_s)
            if is_greeted:
                return True
        self._ignore(payload, header, frame, now_s)
        return bool(header) and self._has_lapsed(self._heard_s, now_s)

    def _greets(self, frame: Frame, now_s: float) -> bool:
        """Takes an authentic greeting from outside our session. False if we are not free for it."""
        assert frame.greeting
        acknowledged = self._sender.ack.heard
        is_bystander = self._pairing.is_bystander(frame.greeting.offer, self._number, acknowledged)
        if not self._has_lapsed(self._heard_s + is_bystander * _BYSTANDER_S * self._stretch, now_s):
            return False
        self._causes.note("unheard", now_s)
        if self._pairing.enters(frame.greeting):
            self._start_session()
            self._ack_due_s = now_s
        elif not self._pairing.will_answer(frame.greeting.offer):
            return True
        self._note_peer(frame, now_s)
        return True

    def _ignore(
        self, payload: bytes, header: Header | None, frame: Frame | None, now_s: float
    ) -> None:
        """Counts a frame that is not for us. It may explain why we are down, or make us wait."""
        self._counts["ignored"] += 1
        if not header:
            cause = "release" * payload.startswith(frames.MAGIC)
        elif header.fingerprint != self._pairing.fingerprint:
            cause = "key"
        elif (header.reserved_s is None) != (self._turn is None):
            cause = "settings"
        else:
            cause = "taken" * (not frame)
        if cause and not self._is_up(now_s):
            self._causes.note(cause, now_s)
        if header:
            self._pairing.has_heard_others = True
            self._note_neighbour(header, now_s)

    def _note_peer(self, frame: Frame, now_s: float) -> None:
        """The peer has just sent this frame, or an end that may become our peer has."""

    def _note_neighbour(self, header: Header, now_s: float) -> None:
        """An end of another link seems to have just sent a frame with this header."""

    def deliver(self, room: int | None = None) -> list[bytes]:
        """The PDUs that are due, but no more than `room`. PDUs that wait here slow the peer."""
        if pdus := list(itertools.islice(self._receiver.due(), room)):
            self._counts["delivered"] += len(pdus)
            self._counts["bytes in"] += sum(map(len, pdus))
            self._answer_soon(self._clock())
        return pdus

    def _take(self, frame: Frame, peak_snr_db: float, now_s: float) -> bool:
        """Takes an authentic frame of our session. False if it is a replay, or impossible."""
        heard = self._receiver.ack.heard
        if frame.number <= heard or not self._sender.is_possible(frame.ack, self._number):
            self._counts["ignored"] += 1
            # With the key `none`, a forged frame can put the two ends out of step for good.
            is_replay = frame.number <= heard and frame.ack.heard <= self._number
            if not is_replay and self._has_lapsed(self._heard_s, now_s):
                self._pairing.session = None
                self._pairing.withdraw()
                self._start_session()
            return False
        self._counts["sessions"] += not heard
        self._heard_s = now_s
        self._pairing.withdraw()
        self._deafness.note_heard(now_s, frame.number - heard - 1 if heard else 0, peak_snr_db)
        if 0 < peak_snr_db < math.inf:
            step_db = peak_snr_db - self._snr_db
            self._snr_db += step_db * (_SMOOTHING if abs(step_db) <= _JUMP_DB else 1)
        self._take_feedback(frame, now_s)
        self._note_peer(frame, now_s)
        if not self._is_up(now_s):
            self._causes.note("unheard", now_s)
        if frame.segments or frame.asks:
            self._is_receiving |= bool(frame.segments)
            self._answer_soon(now_s)
        self._receiver.take(frame)
        return True

    def _answer_soon(self, now_s: float) -> None:
        self._ack_due_s = min(self._ack_due_s, now_s + _ACK_DELAY_S * self._stretch)

    def _take_feedback(self, frame: Frame, now_s: float) -> None:
        if frame.ack.heard > self._sender.ack.heard:
            if not self._is_up(now_s):
                self._adaptation.forget()  # an outage is the fault of no mode
            self._answered_s, self._causes = now_s, Causes()
        if frame.peak_snr_db is not None:
            self._adaptation.report(frame.peak_snr_db, now_s)
        if frame.profile:
            bits_per_chip = self._modem.best_loading(frame.profile)[0]
            self._adaptation.offer_loading(frame.profile, bits_per_chip)
        done, fates = self._sender.acknowledge(frame.ack)
        for segment in done:
            self._counts["acknowledged"] += segment.ends
            self._counts["bytes out"] += len(segment.data)
        for choice, has_arrived in fates:
            self._adaptation.note_outcome(choice, has_arrived)
            self._counts["frames"] += 1
            self._counts["frames lost"] += not has_arrived

    def poll(self) -> list[tuple[bytes, Rung]]:
        """The frames to transmit now, each with its mode."""
        now_s, due = self._clock(), []
        self.backlog.expire(now_s, spares_burst=self._is_up(now_s))
        while (free_s := self._busy_s - LEAD_S) <= now_s:
            if self._pairing.unanswered:
                self._answer_soon(now_s)
            is_sure = now_s < self._answered_s + _DOUBT_S * self._stretch
            has_room = is_sure or len(self._sender.flights) < _DOUBTFUL_FLIGHTS
            if now_s < self._beacon_due_s and has_room and self._has_data(now_s):
                due.append(self._packed(*self._segment_frame(now_s)))
            elif (status_due_s := min(self._beacon_due_s, self._ack_due_s)) <= now_s:
                due.append(self._packed(*self._beacon(now_s)))
            else:
                self.wake_s = status_due_s
                return due
        self.wake_s = free_s
        return due

    def _frame(self, **fields: Any) -> Frame:
        self._number += 1
        self._ack_due_s = math.inf
        snr_db = self._snr_db or None
        return Frame(self._number, self._receiver.ack, snr_db, turn=self._turn, **fields)

    def _packed(self, frame: Frame, rung: Rung) -> tuple[bytes, Rung]:
        payload = self._pairing.seal(frame)
        self._own_tags.append(payload[-TAG_BYTES:])
        return payload, rung

    def _book(self, frame: Frame, rung: Rung, now_s: float) -> float:
        """Adds the frame to what the radio has to send, and returns its air time."""
        air_s, start_s = self._modem.air_s(rung, frames.size(frame)), max(self._busy_s, now_s)
        self._busy_s = start_s + self._pace * air_s
        self._deafness.note_sent(start_s, self._busy_s)
        return air_s

    def _segment_frame(self, now_s: float) -> tuple[Frame, Rung]:
        is_short = self._sender.waiting_bytes() < SHORT_BYTES
        rung = self._adaptation.choose(now_s, len(self.backlog) > 1, is_short)
        chips = _FRAME_CHIPS * self._adaptation.growth(choice := (rung.mode, is_short))
        # On one frequency the peer answers a whole turn, once it has heard any frame of the turn.
        number, room = self._first or self._number + 1, int(chips * rung.bits_per_chip / 8)
        frame = self._frame(segments=self._sender.take(room, number, choice))
        self._book(frame, rung, now_s)
        self._ack_due_s = self._busy_s + _PROBE_S * self._stretch
        return frame, rung

    def _beacon(self, now_s: float, is_brief: bool = False) -> tuple[Frame, Rung]:
        """A frame with no segments, in the most robust mode unless it `is_brief`."""
        unanswered_s = (now_s - self._answered_s) / self._stretch
        frame = self._frame(asks=bool(self._sender.flights) or unanswered_s > _DOUBT_S)
        if self._has_lapsed(self._heard_s, now_s):
            frame = frame._replace(greeting=self._pairing.greeting())
        elif self._is_receiving and now_s >= self._profile_due_s:
            frame = frame._replace(profile=self._modem.profile())
        is_brief = is_brief and not (frame.greeting or frame.profile)
        rung = self._adaptation.best(is_short=True) if is_brief else self._modem.ladder[0]
        air_s = self._book(frame, rung, now_s)
        if frame.profile:
            self._is_receiving = False
            self._profile_due_s = now_s + max(_PROFILE_S, 100 * air_s)
        interval_s = _PROBE_S if _DOUBT_S < unanswered_s < _LAPSE_S else _BEACON_S
        if frame.greeting:  # at random, or two callers might collide every time
            interval_s *= self._pairing.call_spacing * self._draws.uniform(0.7, 1)
        self._beacon_due_s = max(now_s, self._busy_s - LEAD_S) + interval_s * self._stretch
        return frame, rung

    def status(self) -> dict[str, Any]:
        """docs/link.md describes the keys."""
        now_s, counts, history = self._clock(), self._counts, self._history
        period_s = _REPORT_S * self._stretch
        if now_s - history[-1][0] > period_s / 8:
            history.append((now_s, counts.copy()))
        while len(history) > 2 and now_s - history[1][0] > period_s:
            history.popleft()
        recent, span_s = counts - history[0][1], max(now_s - history[0][0], 1e-9)
        is_up, rung = self._is_up(now_s), self._adaptation.best()
        return {
            "up": is_up,
            "mode": rung.mode,
            "bits_per_chip": rung.bits_per_chip,
            "peak_snr_db": self._adaptation.peak_snr_db if is_up else math.nan,
            "sent_bit_rate": 8 * recent["bytes out"] / span_s,
            "received_bit_rate": 8 * recent["bytes in"] / span_s,
            "loss": recent["frames lost"] / max(recent["frames"], 1),
            "queued": len(self.backlog),
            **{f"packets_{n}": counts[n] for n in ("acknowledged", "delivered", "unconfirmed")},
            "frames_ignored": counts["ignored"],
            "packets_dropped": self.backlog.dropped,
            "deafened": self._deafness.is_deafened,
            "turnaround_s": math.nan,
            "peer_changes": max(counts["sessions"] - 1, 0),
            "cause": self._causes.current(now_s),
        }
