# SPDX-License-Identifier: GPL-3.0-or-later
"""The worker behind usrp_tx, with the one queue of its packets and its changes of settings.

    send(), the ports, the setters ─▶ queue ─▶ radio ─▶ acknowledged, late or lost

A setting reaches a radio by another way than samples do. So an entry that needs other settings
waits until every burst before it is settled.
"""

import itertools
import math
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pmt

from .. import _native, _runtime
from .._blocks.worker import log
from .._common.samples import Samples
from .._common.settings import checked
from ._changes import Change, read_command, read_time
from ._operator import REFUSALS, Operator
from ._port import Port
from ._setup import Settings

Fate = Literal["acknowledged", "late", "lost"]

_PDUS, _SYSTEM, _TIME, _FREQ, _COMMAND = map(
    pmt.intern, ("pdus", "system", "tx_time", "tx_freq", "tx_command")
)
# send() waits while this many of its packets are queued.
_BACKLOG = 32
# What a queued PDU takes in Python, beyond what it takes in packet_tx's queue.
_PACKET_BYTES = 256
# The worker looks for news this often while bursts are under way, and while none is.
_POLL_S, _IDLE_POLL_S = 0.002, 0.05
# A stop waits this long for the bursts that are under way. A timed burst is handed over this early.
_GRACE_S = 1.0


@dataclass(eq=False)
class Packet:
    """An entry of the transmitter's queue, from its arrival until its fate is known."""

    pdu: Any
    modem: _native.packet_tx
    # The freq and the gain that hold for this packet alone.
    own: dict[str, Any] = field(default_factory=dict)
    # Whole seconds and their fraction, on the radio's clock.
    time: tuple[int, float] | None = None
    # The change in the PDU's metadata, without which the packet must not leave.
    change: Change | None = None
    is_from_port: bool = False
    queued_bytes: int = 0
    # When the burst starts if it is timed, and how long the burst lasts.
    start_s: float = -math.inf
    length_s: float = 0.0
    has_late_parts: bool = False
    # When the radio must have reported the burst, on the radio's clock and on the host's.
    due_s: tuple[float, float] | None = None
    # In a continuous stream, the count of the relay's items at which the burst has left.
    end_item: int = 0
    fate: Fate | None = None
    is_settled: bool = False
    error: Exception | None = None


class Sender(Operator, ABC):
    """The subclasses in _outlets.py hand the bursts to the radio, and learn their fates."""

    def __init__(self, port: Port, settings: Settings, modem: _native.packet_tx) -> None:
        super().__init__(port, settings)
        self.modem, self.counts, self.takes_stream = modem, Counter[str](), bool(port.mixer)
        # The packets that have left the queue, and whose fate is not known yet.
        self.under_way: deque[Packet] = deque()
        # A burst of which the radio has taken only a part so far.
        self._partial: tuple[Packet, Samples] | None = None
        self._queued_bytes = self._queued_by_send = 0
        self._is_finishing = self._has_stopped = False
        self._stopped_s = math.inf

    # For the block's methods, in their caller's thread.

    def send(self, packet: Packet) -> None:
        """A packet with settings of its own is waited for, until the usual ones are back."""
        with self.news:
            self.wait_until(lambda: self._queued_by_send < _BACKLOG or self.failure)
            self.require_radio()
            if self._queued_by_send >= _BACKLOG:
                raise RuntimeError("the queue is full, and the flowgraph is not running")
            self._collect()
            self._enqueue(packet)
            if not packet.own:
                return
            self.queue.append(back_to_usual := Change())
            self.wait_until(lambda: back_to_usual.is_settled)
            if self._withdraw(packet):
                raise RuntimeError("a packet with its own freq or gain needs a running flowgraph")
        if packet.error:
            raise packet.error

    def request(self, change: Change) -> None:
        """A setter acts behind the packets of send(). It passes the port's PDUs, which may last for
        hours, so that a slider acts at once. A command that it passes must not undo the setter."""
        self.check(change.settings, may_clip=True)
        with self.news:
            self._collect()
            entries = list(self.queue)
            place = max((n for n, e in enumerate(entries, 1) if not e.is_from_port), default=0)
            while place < len(entries) and isinstance(entries[place], Change):
                place += 1
            for passed, key in itertools.product(entries[place:], change.settings):
                if isinstance(passed, Change):
                    passed.settings.pop(key, None)
            self.queue.insert(place, change)
            if not self._queued_by_send or self.mailbox.is_running():
                self.wait_until(lambda: change.is_settled)
        if change.error:
            raise change.error

    def flush(self, timeout_s: float | None) -> bool:
        with self.news:
            self._collect()
            awaited = [*self.under_way, *self.queue][::-1]  # the last entry settles last
            is_flushed = self.wait_until(lambda: all(e.is_settled for e in awaited), timeout_s)
            return is_flushed and not self.failure

    def finish(self) -> None:
        with self.news:
            self._collect()
            self._is_finishing = True

    def _collect(self) -> None:
        """What has come to the ports so far goes into the queue, ahead of the caller's entry."""
        self.read_letters()
        self.mailbox.wake()

    # Letters. Any thread may deal with them, with the lock of `news`.

    def read_letters(self) -> None:
        """pdu.send() and pdu.finish() reach the modem's own ports, which no scheduler serves."""
        with self.news:
            super().read_letters()
            for _ in range(self.mailbox.take_dropped()):
                _runtime.count_dropped(self.modem, "PDUs come too fast, and the queue is full")
            for _ in range(self.modem.nmsgs(_PDUS)):
                self.on_pdus(self.modem.delete_head_nowait(_PDUS))
            if self.modem.nmsgs(_SYSTEM):
                self.modem.delete_head_nowait(_SYSTEM)
                self.on_done()

    def on_done(self) -> None:
        self._is_finishing = True

    def on_stop(self) -> None:
        self._has_stopped = True

    def on_pdus(self, pdu: Any) -> None:
        packet = Packet(pdu, self.modem, is_from_port=True)
        try:
            packet.queued_bytes = _runtime.admit_pdu(pdu, self._queued_bytes) + _PACKET_BYTES
            self._read_metadata(packet, pmt.car(pdu))
            self._enqueue(packet)
        except REFUSALS as error:
            _runtime.count_dropped(self.modem, str(error))

    def _read_metadata(self, packet: Packet, metadata: Any) -> None:
        """As on a USRP Sink, tx_freq and tx_command hold for later packets too."""
        packet.time = read_time(pmt.dict_ref(metadata, _TIME, pmt.PMT_NIL))
        if pmt.dict_has_key(metadata, _COMMAND):
            packet.change = read_command(pmt.dict_ref(metadata, _COMMAND, pmt.PMT_NIL), "tx")
        if pmt.dict_has_key(metadata, _FREQ):
            freq = pmt.to_python(pmt.dict_ref(metadata, _FREQ, pmt.PMT_NIL))
            packet.change = packet.change or Change(is_from_port=True)
            packet.change.settings["freq"] = checked("tx_freq", freq, float)
        if packet.change:  # a setter may come between the change and its packet
            packet.own = dict(packet.change.settings)

    def _enqueue(self, packet: Packet) -> None:
        if packet.time and self.takes_stream:
            raise ValueError("this radio takes a continuous stream, so it has no timed bursts")
        self.queue.extend(filter(None, (packet.change, packet)))
        self._queued_bytes += packet.queued_bytes
        self._queued_by_send += not packet.is_from_port

    # The worker's own thread.

    @abstractmethod
    def _transmit(self, packet: Packet, burst: Samples) -> None: ...

    @abstractmethod
    def _serve_radio(self, stopped_s: float) -> None:
        """Hands over more of a burst, and settles the bursts that have left. `stopped_s` is how
        long the flowgraph has been stopped, or negative."""

    def _has_room(self) -> bool:
        return True

    def _is_idle(self) -> bool:
        return not self.under_way and not self._partial

    def _write_off(self) -> None:
        while self.under_way:
            self._settle(self.under_way[0], "lost")

    def is_running(self) -> bool:
        return self.mailbox.is_running() and not self.mailbox.is_closed()

    def advance(self) -> float:
        self.mailbox.set_busy(True)  # before the look at the flowgraph, so that a stop waits
        is_running = self.is_running()
        now_s = time.monotonic()
        self._stopped_s = math.inf if is_running else min(self._stopped_s, now_s)
        stopped_s, wait_s = now_s - self._stopped_s, 0.0
        if self._has_stopped:  # a lock() may have come and gone since the last call
            self._has_stopped, stopped_s = False, max(stopped_s, 0)
        try:
            if self.failure:
                self._write_off()
            else:
                self._serve_radio(stopped_s)
            if not self._partial:  # amid a burst, the radio would run dry during other work
                wait_s = self._serve_queue(is_running)
        except RuntimeError as error:
            self.on_failure(error)
        self.mailbox.set_busy(self._holds_up_a_stop())
        return min(wait_s, _IDLE_POLL_S if self._is_idle() else _POLL_S)

    def _holds_up_a_stop(self) -> bool:
        return not self._is_idle() and time.monotonic() < self._stopped_s + _GRACE_S

    def _serve_queue(self, is_running: bool) -> float:
        if is_idle := self._is_idle():
            self.device.go_off_air(self)
        with self.news:
            head = self.queue[0] if self.queue else None
            if not head and self._is_finishing and is_idle:
                self._is_finishing = not self.mailbox.end()
        if isinstance(head, Change):
            return self.advance_change(head) if is_idle else math.inf
        if head and (is_running or self.failure) and self._has_room():
            return self._advance_packet(head)
        return math.inf

    def _advance_packet(self, packet: Packet) -> float:
        try:
            self.require_radio()
            if packet.change and packet.change.error:
                raise packet.change.error
            wanted = replace(self.settings, **packet.own)
            if not self.has(wanted):
                if not self._is_idle():
                    return math.inf
                self.bring_to(wanted)
        except REFUSALS as error:
            packet.error = error.with_traceback(None)
            self._withdraw(packet)
            return 0
        if packet.time and (early_s := self.seconds_until(sum(packet.time)) - _GRACE_S) > 0:
            return early_s  # a burst that the radio has been handed cannot be taken back
        with self.news:
            # Another channel may have moved a shared LO just before we went on the air.
            if packet.is_settled or not (self.device.go_on_air(self) and self.has(wanted)):
                return _POLL_S
            self._dequeue(packet)
            self.under_way.append(packet)
        if (burst := _runtime.modulate(packet.modem, packet.pdu)).size:
            self.counts["sent"] += 1
            self._transmit(packet, burst)
        else:
            self._settle(packet, "lost")  # the modem has said why
        return 0

    def _withdraw(self, packet: Packet) -> bool:
        """Takes a packet back. False if it is no longer in the queue."""
        with self.news:
            if is_queued := packet in self.queue:
                self._dequeue(packet)
                self._settle(packet, "lost")
            return is_queued

    def _dequeue(self, packet: Packet) -> None:
        self.queue.remove(packet)
        self._queued_bytes -= packet.queued_bytes
        self._queued_by_send -= not packet.is_from_port
        self.news.notify_all()

    def _settle(self, packet: Packet, fate: Fate) -> None:
        """`fate` holds unless an earlier report has decided the packet's fate."""
        with self.news:
            fate, packet.is_settled = packet.fate or fate, True
            if packet in self.under_way:
                self.under_way.remove(packet)
            self.counts[fate] += 1
            self.news.notify_all()
        # Every packet is counted, but a flood must not flood the log as well.
        if (count := self.counts[fate]).bit_count() == 1 and not self.failure:
            if fate == "late":
                log.warning("a burst was dropped, since its tx_time had passed (%d so far)", count)
            elif packet.error:
                log.warning("a packet was not sent (%d lost so far): %s", count, packet.error)

    def on_close(self) -> None:
        while self._holds_up_a_stop():
            time.sleep(self.advance())
        if unsent := self._queued_by_send:
            log.warning("usrp_tx was closed with %d packets unsent: flush() waits for them", unsent)
        self._write_off()
        self.device.go_off_air(self)
        super().on_close()
