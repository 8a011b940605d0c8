# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a radio or a recording, into files or a stream."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from .. import pdu, usrp_rx
from .._interrupts import uninterrupted
from .._pmt import to_bytes
from .._python_block import PythonBlock
from .._samples import Samples
from .._search.monitor import Monitor
from .._search.search import Finder
from ..modem import Packet
from ..radio._setup import DEFAULT_RATE
from ..radio._tap import SampleTap, gain_control

# With one file complete, another that is still arriving may pause this long.
_QUIET_S = 1.0
_BACKLOG = 4096
_COUNTS = ("packets_ok", "packets_by_carrier", "packets_bad", "refusal")
# Good packets count as still arriving for this long after the latest.
_DECODING_S = 0.2
_MEASURES = [pmt.intern(key) for key in ("snr_db", "evm_db", "carrier_offset")]


class Consumer(Protocol):
    """An Inbox of files, or the Playout of a stream."""

    def add(self, payload: bytes) -> None: ...

    def settled(self, quiet_s: float) -> bool: ...


@dataclass
class Tally:
    packets_ok: int = 0
    packets_by_carrier: int = 0
    packets_bad: int = 0
    packets_dropped: int = 0
    overflows: int = 0
    refusal: str = ""
    monitor: Monitor = field(default_factory=Monitor)
    latest_snr_db: float | None = None
    # How far into a recording the reading is.
    elapsed_s: float = 0.0
    # Gives the SNR of each bin, as the receiver has measured it.
    profile: Callable[[], ArrayLike] = list
    _measured: int = 0
    _sums: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])

    def measure(self, snr_db: float, evm_db: float, carrier_offset: float) -> None:
        self.latest_snr_db = snr_db
        self._measured += 1
        self._sums[0] += snr_db
        self._sums[1] += evm_db
        self._sums[2] += carrier_offset

    def count(self, receiver: Any, *more: str) -> None:
        """Copies the counters of a Receiver or a packet_rx."""
        for name in (*_COUNTS, *more):
            setattr(self, name, getattr(receiver, name)())
        self.profile = receiver.profile

    def _mean(self, index: int, digits: int) -> float | None:
        return round(self._sums[index] / self._measured, digits) if self._measured else None

    @property
    def snr_db(self) -> float | None:
        return self._mean(0, 2)

    @property
    def evm_db(self) -> float | None:
        return self._mean(1, 2)

    @property
    def carrier_offset(self) -> float | None:
        return self._mean(2, 5)

    @property
    def is_failing(self) -> bool:
        """True if nothing is good, or more packets are bad than overflows and chance explain."""
        return not self.packets_ok or self.packets_bad - self.overflows > max(
            1, 0.02 * self.packets_ok
        )


class _PacketSink(PythonBlock):
    """Takes payloads from the PDUs, and the SNR from the statistics, which failed packets have too.

    pdu.Sink would convert each packet's metadata, which costs more than decoding it did.
    """

    def __init__(self, deliver: Callable[[bytes], object], tally: Tally) -> None:
        super().__init__("reception")
        self._deliver, self._tally = deliver, tally
        for port, handler in (("pdus", self._unpack), ("stats", self._measure)):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def drain(self) -> None:
        """Take the packets that were still queued when the flowgraph stopped."""
        while self.nmsgs(pdu.PORT):
            self._unpack(self.delete_head_nowait(pdu.PORT))

    def _unpack(self, message: Any) -> None:
        self._deliver(to_bytes(pmt.cdr(message)))

    def _measure(self, stats: Any) -> None:
        values = [pmt.to_double(pmt.dict_ref(stats, key, pmt.PMT_NIL)) for key in _MEASURES]
        self._tally.measure(*values)


class Listening:
    """Runs a radio while entered. Files are written in the caller's thread, by collect().

    The radio needs `samples_out`. `on_samples` is called with each chunk, once the gain is chosen.
    """

    def __init__(
        self,
        radio: usrp_rx,
        inbox: Consumer | None,
        tally: Tally,
        *,
        baseband: bool,
        chooses_gain: bool = False,
        on_samples: Callable[[Samples], object] = lambda _: None,
    ) -> None:
        self._radio, self._inbox, self._tally = radio, inbox, tally
        self._baseband, self._on_samples = baseband, on_samples
        self._arrived: deque[bytes] = deque()
        self._room, self._news = threading.Semaphore(_BACKLOG), threading.Event()
        self._open = True
        self._last_good = -_DECODING_S
        self._counts = (0, 0)
        self._control = gain_control(radio) if chooses_gain else None
        self._packets = _PacketSink(self._hand_over, tally)
        self._samples = SampleTap(radio.chosen["rate"], self._watch)
        self._flowgraph = gr.top_block()
        self._flowgraph.connect(radio, self._samples)
        for port in ("pdus", "stats"):
            self._flowgraph.msg_connect(radio, port, self._packets, port)

    def __enter__(self) -> "Listening":
        self._flowgraph.start()
        return self

    def __exit__(self, *_: object) -> None:
        with uninterrupted():
            self._open = False
            packets_bad = self._radio.packets_bad()
            self._samples.catch_up(self._radio.modem.nitems_read(0))
            self._flowgraph.stop()
            self._flowgraph.wait()
            self._packets.drain()
            self.collect()
            # A burst that our own stop cut off is no fault of the link.
            self._tally.packets_bad = packets_bad

    def _watch(self, chunk: Samples) -> None:
        if self._control:
            self._control.push(chunk, time.monotonic() - self._last_good < _DECODING_S)
            if not self._control.is_settled:
                return
        if self._baseband:
            chunk = np.ascontiguousarray(chunk.real)
        (good, bad), self._counts = (
            self._counts,
            (self._radio.packets_ok(), self._radio.packets_bad()),
        )
        self._tally.monitor.push(chunk, self._counts[0] - good, self._counts[1] - bad)
        self._on_samples(chunk)

    def _hand_over(self, payload: bytes) -> None:
        self._last_good = time.monotonic()
        while self._open and not self._room.acquire(timeout=0.1):
            pass
        self._arrived.append(payload)
        self._news.set()

    def wait_for_gain(self, timeout_s: float = 10.0) -> None:
        deadline = time.monotonic() + timeout_s
        while self._control and not self._control.is_settled and time.monotonic() < deadline:
            self.collect(0.02)

    def collect(self, wait_s: float = 0.0) -> bool:
        """File what has arrived. False if nothing had."""
        self._news.wait(wait_s)
        with uninterrupted():
            self._news.clear()
            count = len(self._arrived)
            for _ in range(count):
                payload = self._arrived.popleft()
                if self._inbox:
                    self._inbox.add(payload)
                self._room.release()
            self._tally.count(self._radio.modem, "packets_dropped", "overflows")
        failure, self._samples.failure = self._samples.failure, None
        if failure:
            self._on_samples = lambda _: None
            raise failure
        return count > 0

    def until_complete(self, timeout_s: float) -> Iterator[None]:
        """Collects until a file is complete or nothing comes for `timeout_s`, and yields often."""
        heard = time.monotonic()
        while (
            not (self._inbox and self._inbox.settled(_QUIET_S))
            and time.monotonic() - heard < timeout_s
        ):
            if self.collect(0.05):
                heard = time.monotonic()
            yield


def receive_recording(
    finder: Finder, inbox: Consumer | None, tally: Tally, progress: Callable[[int], object]
) -> None:
    """Files the packets of a recording, and calls `progress` with each chunk's sample count."""

    def deliver(samples: int, packets: list[Packet]) -> None:
        for packet in packets:
            tally.measure(packet.snr_db, packet.evm_db, packet.carrier_offset)
            if packet.ok and inbox:
                inbox.add(packet.payload)
        tally.elapsed_s += samples / (finder.best.tuning.rate or DEFAULT_RATE)
        if inbox:
            inbox.settled(_QUIET_S)
        progress(samples)

    try:
        finder.run(deliver)
    finally:
        tally.count(finder.receiver)
