# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ways in which bursts reach a radio, and how the fate of each burst is learnt."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .. import _native, _runtime
from .._common.samples import Samples
from ._changes import Change
from ._operator import Operator

Fate = Literal["acknowledged", "late", "lost"]

# The bits of UHD's event codes. The faults are underflows, and packets lost on the way.
_ACKNOWLEDGED, _LATE, _FAULTS = 0x01, 0x08, 0x02 | 0x04 | 0x10 | 0x20
# A burst that the radio has not reported this long after its end is written off.
_REPORT_TIMEOUT_S = 1.0
_CLOCK_POLL_S = 0.1
# A burst that is still not handed over this long after a stop is cut. A lock() ends sooner.
_CUT_S = 1.5
# Under half of the shortest burst. A report this far past a burst's end is about a later burst.
_HALF_BURST_SAMPLES = 500
# A stream is given another burst while fewer bytes than this wait to go into it.
_STREAM_AHEAD_BYTES = 1 << 20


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


class Outlet(ABC):
    """`settle` is called once with each packet that was given to send()."""

    def __init__(self, operator: Operator, settle: Callable[[Packet, Fate], None]) -> None:
        self._operator, self._mailbox, self._settle = operator, operator.mailbox, settle
        self.under_way: deque[Packet] = deque()
        self.underflows = self.unreported = 0

    @abstractmethod
    def send(self, packet: Packet, burst: Samples) -> None: ...

    @abstractmethod
    def advance(self, stopped_s: float) -> bool:
        """Hands over more of a burst, and settles the bursts that have left. `stopped_s` is how
        long the flowgraph has been stopped, or negative. True if more of a burst is due at once."""

    def has_room(self) -> bool:
        return True

    def is_idle(self) -> bool:
        return not self.under_way

    def write_off(self) -> None:
        while self.under_way:
            self._settle_oldest("lost")

    def close(self) -> None:
        """Lets go of the radio."""
        self.write_off()

    def _settle_oldest(self, fate: Fate) -> None:
        packet = self.under_way.popleft()
        self._settle(packet, packet.fate or fate)


class BurstOutlet(Outlet):
    """For a USRP, which reports on its bursts in their order."""

    def __init__(self, channel: int, *outlet: Any) -> None:
        super().__init__(*outlet)
        port, self._device, self._channel = self._operator.port, self._operator.device, channel
        self._rate, self._drops_rest = port.radio_rate, port.family.drops_rest
        # A B2xx reports a channel's bursts under the number of its front end.
        spec = port.usrp.get_subdev_spec().split()
        self._front_end = int(spec[channel].endswith(":B")) if port.family.is_b2xx else None
        self._streamer: _runtime.BurstStreamer | None = None
        self._streamed: list[int] = []
        is_resampled = port.rate != port.radio_rate
        self._resampler = _native.Resampler(port.rate, port.radio_rate) if is_resampled else None
        # The burst that is being handed over, and how many of its samples have been.
        self._partial: tuple[Packet, Samples] | None = None
        self._handed = 0
        # The latest look for overdue bursts, on the host's clock and on the radio's.
        self._polled_s = self._radio_s = -math.inf

    def _open_streamer(self) -> None:
        """A B210 cannot run three channels. With two receivers, both transmitters are opened."""
        users, channels = self._device.users, [self._channel]
        is_third = {("rx", 0), ("rx", 1)} <= users.keys() and ("tx", 1 - channels[0]) not in users
        if self._front_end is not None and is_third:
            channels = [0, 1]
        if channels != self._streamed:
            self._streamer = None
            own = channels.index(self._channel)
            self._streamer = _runtime.BurstStreamer(self._operator.port.radio, channels, own)
            self._streamed = channels

    def is_idle(self) -> bool:
        return not self.under_way and not self._partial

    def send(self, packet: Packet, burst: Samples) -> None:
        if self._resampler:
            burst = np.concatenate([self._resampler.push(burst), self._resampler.flush()])
        if zeros := round(self._device.warm_up_s(self._channel) * self._rate):
            burst = np.pad(burst, (zeros, 0))
            if packet.time:
                packet.time = packet.time[0], packet.time[1] - zeros / self._rate
        packet.length_s = burst.size / self._rate
        packet.start_s = sum(packet.time) if packet.time else -math.inf
        # After a pause, the reading also tells the radio's receivers of a clock that was just set.
        now_s = self._operator.clock_s() if packet.time or self.is_idle() else None
        if packet.time and packet.start_s <= (now_s or 0):
            self._settle(packet, "late")
            return
        self.under_way.append(packet)
        self._partial, self._handed = (packet, burst), 0

    def advance(self, stopped_s: float) -> bool:
        if self._streamer and self._partial:
            packet, burst = self._partial
            self._handed = self._streamer.send(burst, self._handed, packet.time, self._mailbox)
            if self._handed == burst.size:
                self._partial = None
        if self._streamer:
            for _, event, time_s in self._device.reports_of(self._front_end, self._streamer):
                self._take_report(event, time_s)
        if self.under_way and time.monotonic() - self._polled_s > _CLOCK_POLL_S:
            self._write_off_overdue()
        if stopped_s > _CUT_S:
            self._cut()
        if self.is_idle() and (stopped_s < 0 or self._operator.has_run):
            self._open_streamer()
        return bool(self._partial)

    def _cut(self) -> None:
        """Ends a burst of which the radio has been handed only a part. A timed burst that has not
        begun goes on, since the radio could not take its end."""
        if self._streamer and self._partial and self._partial[0].start_s <= self._radio_s:
            packet, self._partial = self._partial[0], None
            packet.fate = packet.fate or "lost"
            self._streamer.cut()

    def write_off(self) -> None:
        self._partial = None
        super().write_off()

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):  # the radio may have gone
            self._cut()
        super().close()
        self._streamer = None

    def _take_report(self, event: int, time_s: float) -> None:
        """A B2xx or an N2xx makes one report of a burst. Any other USRP reports each part that
        fails, sends the parts that it can, and acknowledges the burst if it sends the last."""
        self.underflows += bool(event & _FAULTS)
        while self.under_way and (oldest := self.under_way[0]).has_late_parts:
            end_s = oldest.start_s + oldest.length_s
            if time_s <= end_s + _HALF_BURST_SAMPLES / self._rate:
                break
            self._settle_oldest("late")
        if not self.under_way:
            return
        oldest = self.under_way[0]
        if event & _LATE and oldest.time and oldest.start_s <= time_s:
            oldest.fate, oldest.has_late_parts = oldest.fate or "late", True
        elif event & _FAULTS:
            oldest.fate = oldest.fate or "lost"
        elif not event & _ACKNOWLEDGED:
            return
        if event & _ACKNOWLEDGED or self._drops_rest:
            self._settle_oldest("acknowledged")

    def _write_off_overdue(self) -> None:
        self._polled_s, before_s = time.monotonic(), self._radio_s
        if (now_s := self._operator.clock_s()) is None:
            return
        oldest, self._radio_s = self.under_way[0], now_s
        is_partial, is_clock_reset = self._partial and self._partial[0] is oldest, now_s < before_s
        if not oldest.due_s or is_partial or is_clock_reset:
            end_s = max(now_s, oldest.start_s) + oldest.length_s
            oldest.due_s = end_s + _REPORT_TIMEOUT_S, self._polled_s + _REPORT_TIMEOUT_S
        elif now_s > oldest.due_s[0] and self._polled_s > oldest.due_s[1]:
            self.unreported += not oldest.fate
            self._settle_oldest("lost")


class StreamOutlet(Outlet):
    """For a radio that takes a continuous stream from the flowgraph, and reports nothing.

    A burst counts as acknowledged once enough samples have followed it to fill the radio's buffers.
    """

    def has_room(self) -> bool:
        return self._mailbox.unread_bytes() < _STREAM_AHEAD_BYTES

    def send(self, packet: Packet, burst: Samples) -> None:
        self._mailbox.write(burst)
        unread = self._mailbox.unread_bytes() // burst.itemsize  # first, so the end errs late
        port = self._operator.port
        tail = math.ceil(port.buffer_samples * port.rate / port.radio_rate)
        packet.end_item = unread + self._operator.relay.items_passed() + tail
        self.under_way.append(packet)

    def advance(self, stopped_s: float) -> bool:
        if stopped_s >= 0:  # GNU Radio discards a stream's buffered samples at a stop or a lock
            self.write_off()
        while self.under_way and self.under_way[0].end_item <= self._operator.relay.items_passed():
            self._settle_oldest("acknowledged")
        return False

    def write_off(self) -> None:
        self._mailbox.discard_written()
        super().write_off()
