# SPDX-License-Identifier: GPL-3.0-or-later
"""Two blocks that keep a flowgraph alive until its last packet has left the radio.

A sink finishes once it has handed its samples over, while the radio still holds them.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import pmt

from .. import _native, pdu
from .._blocks.python_block import PythonBlock, contained, log

# How long to wait for an acknowledgement, beyond a burst's own length.
_ACK_TIMEOUT_S = 1.0
# A stream that stands still for this long has been stopped.
_STALL_TIMEOUT_S = 2.0
_POLL_S, _TIMED_POLL_S = 0.002, 0.05

_TIME, _REPORTS = pmt.intern("tx_time"), pmt.intern("reports")
_FAULTS = ("underflow", "underflow_in_packet", "seq_error", "seq_error_in_burst")


class BurstMonitor(PythonBlock):
    """For a radio that takes bursts: counts a USRP Sink's reports, and waits for the last.

    `radio_time` gives the radio's clock in seconds.
    """

    def __init__(
        self, modem: _native.packet_tx, rate: float, radio_time: Callable[[], float]
    ) -> None:
        super().__init__("burst_monitor")
        # Only the block's own thread writes to it, so it needs no lock.
        self._events: Counter[str] = Counter()
        self._modem, self._rate, self.radio_time = modem, rate, radio_time
        self.message_port_register_in(_REPORTS)
        self.set_msg_handler(_REPORTS, self._count)

    def underflows(self) -> int:
        return sum(self._events[fault] for fault in _FAULTS)

    def late(self) -> int:
        return self._events["time_error"]

    def unconfirmed(self) -> int:
        """After each fault a USRP discards a transport packet. If that held the end of a burst,
        no acknowledgement will come, so each fault accounts for one."""
        return max(0, self._unacknowledged() - self.underflows())

    def has_drained(self) -> bool:
        return not self.unconfirmed()

    def _on_stop(self) -> None:
        if self.finished() and (last_s := self._modem.latest_tx_time()):
            while self.radio_time() < last_s and not _native.is_stopping():
                time.sleep(_TIMED_POLL_S)
        # Not unconfirmed(): most faults cost no acknowledgement, and it would end the wait early.
        burst_s = self._modem.nitems_written(0) / max(1, self._modem.packets_sent()) / self._rate
        heard = time.monotonic()
        while self._unacknowledged() > 0 and time.monotonic() - heard < _ACK_TIMEOUT_S + burst_s:
            if self.nmsgs(_REPORTS):
                self._count(self.delete_head_nowait(_REPORTS))
                heard = time.monotonic()
            else:
                time.sleep(_POLL_S)

    @contained
    def _count(self, report: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(report), pmt.intern("event_code"), pmt.PMT_NIL)
        events = [str(pmt.nth(i, codes)) for i in range(pmt.length(codes))]
        self._events.update(events)
        if "time_error" in events and self.late().bit_count() == 1:
            log.warning(
                "the radio dropped a burst whose tx_time had passed (%d so far)", self.late()
            )

    def _unacknowledged(self) -> int:
        return self._modem.packets_sent() - self._events["burst_ack"] - self.late()


class StreamFeeder(PythonBlock):
    """For a radio that takes a continuous stream, and acknowledges nothing.

    It passes PDUs to the modem, but holds back the news that they have ended until
    `tail_samples` of silence have followed the last one through the radio's buffers.
    """

    def __init__(self, modem: _native.packet_tx, tail_samples: int) -> None:
        super().__init__("stream_feeder")
        self._modem, self._tail_samples = modem, tail_samples
        self._lock = threading.Lock()
        self._forwarded = 0
        self._has_warned = False
        # How many PDUs the modem had taken when it was last seen idle, and its samples then.
        self._idle_from = 0, 0
        self.message_port_register_in(pdu.PORT)
        self.set_msg_handler(pdu.PORT, self._forward)
        # It carries nothing, but GNU Radio runs only the blocks that are connected to another.
        self.message_port_register_out(pmt.intern("anchor"))

    def expect_packet(self) -> None:
        """Count a PDU that was posted to the modem, so that the tail comes after it."""
        with self._lock:
            self._forwarded += 1

    def has_drained(self) -> bool:
        """Call it often, since the tail is counted from the first call that finds the modem
        idle."""
        taken = self._modem.packets_sent() + self._modem.packets_dropped()
        if taken < self._forwarded or not self._is_running:
            return not self._forwarded
        written = self._modem.nitems_written(0)
        if self._idle_from[0] != taken:
            self._idle_from = taken, written
        return bool(written - self._idle_from[1] >= self._tail_samples)

    def _on_stop(self) -> None:
        if not self.finished():  # stopped or locked from outside, so there is nothing to wait for
            return
        while self.nmsgs(pdu.PORT):
            self._forward(self.delete_head_nowait(pdu.PORT))
        self._await_tail()
        pdu.finish(self._modem)

    @contained
    def _forward(self, message: Any) -> None:
        is_timed = pmt.is_pdu(message) and pmt.dict_has_key(pmt.car(message), _TIME)
        if is_timed and not self._has_warned:
            self._has_warned = True
            log.warning("this radio takes a continuous stream, so tx_time is ignored")
        # Posted, since a message connection would also tell the modem when this block ends.
        self._modem.to_basic_block()._post(pdu.PORT, message)
        self.expect_packet()

    def _await_tail(self) -> None:
        written, moved = 0, time.monotonic()
        while time.monotonic() - moved < _STALL_TIMEOUT_S and not self.has_drained():
            if (count := self._modem.nitems_written(0)) != written:
                written, moved = count, time.monotonic()
            time.sleep(_POLL_S)
