# SPDX-License-Identifier: GPL-3.0-or-later
"""What was received, and how to tell the user."""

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
from .._transfer.inbox import Inbox
from . import options

# Packets that fail above this are not failing for want of signal.
_HIGH_SNR_DB = 20.0
_SHOWN_RANGES = 8
# With one file complete, another that is still arriving may pause this long.
_QUIET_S = 1.0
_BACKLOG = 4096


@dataclass
class Tally:
    packets_ok: int = 0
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
        for name in ("packets_ok", "packets_bad", "packets_dropped", "overflows", "refusal"):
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

    def until_complete(self, timeout_s: float) -> None:
        heard = time.monotonic()
        with options.progress("receiving", None, "B") as bar:
            while not self._inbox.settled(_QUIET_S) and time.monotonic() - heard < timeout_s:
                if self.collect(0.05):
                    heard = time.monotonic()
                    partials = self._inbox.partials.values()
                    bar.total = sum(partial.file.size for partial in partials)
                    bar.update(sum(partial.ranges.total for partial in partials) - bar.n)


def report(tally: Tally, inbox: Inbox, kept: bool) -> dict[str, Any]:
    """`kept` is false when the files were only checked, and have no lasting path."""
    names = ("packets_ok", "packets_bad", "packets_dropped", "overflows", "snr_db", "evm_db")
    return {name: getattr(tally, name) for name in names} | {
        "packets_ignored": inbox.ignored,
        "hash_failures": inbox.hash_failures,
        "complete": bool(inbox.delivered),
        "files": [
            {"path": str(path) if kept else None, "size": file.size, "hash": file.digest.hex()}
            for file, path in inbox.delivered.items()
        ],
        "incomplete": [
            {
                "path": str(partial.path) if kept else None,
                "size": file.size,
                "hash": file.digest.hex(),
                "missing": partial.ranges.missing(file.size),
            }
            for file, partial in inbox.partials.items()
        ],
    }


def summary(result: dict[str, Any], refusal: str, can_try_carrier: bool) -> Iterator[str]:
    line = f"{result['packets_ok']:,} packets good, {result['packets_bad']:,} bad"
    for key in ("overflows", "packets_dropped", "packets_ignored", "hash_failures"):
        line += f", {result[key]:,} {key.replace('_', ' ')}" if result[key] else ""
    if result["snr_db"] is not None:
        line += f"; SNR {result['snr_db']:.1f} dB, EVM {result['evm_db']:.1f} dB"
    yield line
    for file in result["files"]:
        yield f"received {file['size']:,} bytes, hash verified" + (
            f": {file['path']}" if file["path"] else ""
        )
    for file in result["incomplete"]:
        missing = file["missing"]
        ranges = ", ".join(f"{start}-{stop - 1}" for start, stop in missing[:_SHOWN_RANGES])
        more = f" and {len(missing) - _SHOWN_RANGES} more ranges" if missing[_SHOWN_RANGES:] else ""
        yield f"incomplete: of {file['size']:,} bytes, missing {ranges}{more}"
        if file["path"]:
            yield f"kept in {file['path']}: a later rx with the same --out finishes it"
    if refusal:
        yield f"some packets were refused: {refusal}"
    elif not result["packets_ok"] and not result["packets_bad"]:
        yield "no packet was found: check --sps, the rates and the frequency"
    unexplained = result["packets_bad"] - result["overflows"]
    failing = unexplained > (max(1, 0.02 * result["packets_ok"]) if result["packets_ok"] else 0)
    if result["overflows"] and not result["complete"]:
        yield "overflows cut packets: lower --rate, or give tx --repeat"
    if can_try_carrier and failing and (result["snr_db"] or 0) > _HIGH_SNR_DB:
        yield "packets fail at a high SNR. For echoes, try --detector carrier or tx --bias 1"
