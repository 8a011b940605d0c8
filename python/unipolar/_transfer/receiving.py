# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a radio or a recording, into an inbox."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pmt
from gnuradio import gr

from .. import pdu, usrp_rx
from .._interrupts import uninterrupted
from ..modem import Packet
from ..recordings._capture import Capture
from .inbox import Inbox

# With one file complete, another that is still arriving may pause this long.
_QUIET_S = 1.0
_BACKLOG = 4096


@dataclass
class Tally:
    packets_ok: int = 0
    packets_by_carrier: int = 0
    packets_bad: int = 0
    packets_dropped: int = 0
    overflows: int = 0
    refusal: str = ""
    _measured: int = 0
    _snr_sum: float = 0.0
    _evm_sum: float = 0.0

    def measure(self, snr_db: float, evm_db: float) -> None:
        self._measured += 1
        self._snr_sum += snr_db
        self._evm_sum += evm_db

    @property
    def snr_db(self) -> float | None:
        return round(self._snr_sum / self._measured, 2) if self._measured else None

    @property
    def evm_db(self) -> float | None:
        return round(self._evm_sum / self._measured, 2) if self._measured else None


class _Sink(gr.basic_block):
    """Takes payloads from the PDUs, and the SNR from the statistics, which failed packets have too.

    pdu.Sink would convert each packet's metadata, which costs more than decoding it did.
    """

    def __init__(self, deliver: Callable[[bytes], object], tally: Tally) -> None:
        super().__init__("reception", None, None)
        self._deliver, self._tally = deliver, tally
        for port, handler in (("pdus", self._unpack), ("stats", self._measure)):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def drain(self) -> None:
        """Take the packets that were still queued when the flowgraph stopped."""
        while self.nmsgs(pdu.PORT):
            self._unpack(self.delete_head_nowait(pdu.PORT))

    def _unpack(self, message: Any) -> None:
        self._deliver(bytes(pmt.u8vector_elements(pmt.cdr(message))))

    def _measure(self, stats: Any) -> None:
        values = (pmt.dict_ref(stats, pmt.intern(key), pmt.PMT_NIL) for key in ("snr_db", "evm_db"))
        self._tally.measure(*map(pmt.to_double, values))


class Listening:
    """Runs a radio while entered. Files are written in the caller's thread, by collect()."""

    def __init__(self, radio: usrp_rx, inbox: Inbox, tally: Tally) -> None:
        self._radio, self._inbox, self._tally = radio, inbox, tally
        self._arrived: deque[bytes] = deque()
        self._room, self._news = threading.Semaphore(_BACKLOG), threading.Event()
        self._open = True
        self._sink = _Sink(self._hand_over, tally)
        self._flowgraph = gr.top_block()
        for port in ("pdus", "stats"):
            self._flowgraph.msg_connect(radio, port, self._sink, port)

    def __enter__(self) -> "Listening":
        self._flowgraph.start()
        return self

    def __exit__(self, *_: object) -> None:
        with uninterrupted():
            self._open = False
            self._flowgraph.stop()
            self._flowgraph.wait()
            self._sink.drain()
            self._count()
            self.collect()

    def _count(self) -> None:
        for name in (
            "packets_ok",
            "packets_by_carrier",
            "packets_bad",
            "packets_dropped",
            "overflows",
            "refusal",
        ):
            setattr(self._tally, name, getattr(self._radio.modem, name)())

    def _hand_over(self, payload: bytes) -> None:
        while self._open and not self._room.acquire(timeout=0.1):
            pass
        self._arrived.append(payload)
        self._news.set()

    def collect(self, wait_s: float = 0.0) -> bool:
        """File what has arrived. False if nothing had."""
        self._news.wait(wait_s)
        with uninterrupted():
            self._news.clear()
            count = len(self._arrived)
            for _ in range(count):
                self._inbox.add(self._arrived.popleft())
                self._room.release()
        return count > 0

    def until_complete(self, timeout_s: float) -> Iterator[None]:
        """Collects until a file is complete or nothing comes for `timeout_s`, and yields often."""
        heard = time.monotonic()
        while not self._inbox.settled(_QUIET_S) and time.monotonic() - heard < timeout_s:
            if self.collect(0.05):
                heard = time.monotonic()
            yield


def receive_capture(
    capture: Capture, inbox: Inbox, tally: Tally, progress: Callable[[int], object]
) -> None:
    """Files the packets of a recording, and calls `progress` with each chunk's sample count."""

    def deliver(samples: int, packets: list[Packet]) -> None:
        for packet in packets:
            tally.measure(packet.snr_db, packet.evm_db)
            if packet.ok:
                inbox.add(packet.payload)
        progress(samples)

    try:
        capture.run(deliver)
    finally:
        receiver = capture.receiver
        tally.packets_ok, tally.packets_bad = receiver.packets_ok(), receiver.packets_bad()
        tally.packets_by_carrier, tally.refusal = receiver.packets_by_carrier(), receiver.refusal()
