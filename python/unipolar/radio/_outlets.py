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
from ._device import Device
from ._uhd import UhdPort

Fate = Literal["acknowledged", "late", "lost"]

# The bits of UHD's event codes. The others are underflows, and packets lost on the way.
_ACKNOWLEDGED, _LATE, _FAULTS = 0x01, 0x08, 0x02 | 0x04 | 0x10 | 0x20
# A burst that the radio has not reported this long after its end is written off.
_REPORT_TIMEOUT_S = 1.0
_CLOCK_POLL_S = 0.1
# Under half of the shortest burst.
_HALF_BURST_SAMPLES = 500
# A stream is given another burst while fewer samples than this wait to go into it.
_STREAM_AHEAD_SAMPLES = 1 << 17


@dataclass(eq=False)
class Packet:
    """An entry of the transmitter's queue, from its arrival until its fate is known."""

    pdu: Any
    modem: _native.packet_tx
    # Its own freq and gain.
    own: dict[str, Any] = field(default_factory=dict)
    # Whole seconds and their fraction, on the radio's clock.
    time: tuple[int, float] | None = None
    # The change in its metadata, without which it must not leave.
    change: Change | None = None
    is_from_send: bool = False
    queued_bytes: int = 0
    # When its burst starts if it is timed, and how long it lasts.
    start_s: float = -math.inf
    length_s: float = 0.0
    has_late_parts: bool = False
    fate: Fate | None = None
    is_settled: bool = False
    error: Exception | None = None


class Outlet(ABC):
    """`settle` is called once with each packet that was given to send()."""

    def __init__(self, mailbox: _runtime.Mailbox, settle: Callable[[Packet, Fate], None]) -> None:
        self._mailbox, self._settle = mailbox, settle
        self.under_way: deque[Packet] = deque()
        self.underflows = self.unreported = 0

    @abstractmethod
    def send(self, packet: Packet, burst: Samples) -> None: ...

    @abstractmethod
    def advance(self) -> None:
        """Hands over more of a burst, and settles those that have left."""

    @abstractmethod
    def has_room(self) -> bool: ...

    def cut(self) -> None:
        """Ends a burst of which the radio has been handed only a part."""
        return

    def is_idle(self) -> bool:
        return not self.under_way

    def is_mid_burst(self) -> bool:
        """True while the radio would run dry without another advance()."""
        return False

    def prepare(self) -> None:
        """Called while the outlet is idle and its flowgraph runs."""
        return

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

    def __init__(
        self, port: UhdPort, channel: int, device: Device, *outlet: Any, clock_s: Callable[[], Any]
    ) -> None:
        super().__init__(*outlet)
        self._port, self._channel, self._device, self._clock_s = port, channel, device, clock_s
        self._front_end, self._drops_rest = port.front_end_number(channel), port.drops_rest()
        self._streamer: _runtime.BurstStreamer | None = None
        self._streamed: list[int] = []
        is_resampled = port.rate != port.radio_rate
        self._resampler = _native.Resampler(port.rate, port.radio_rate) if is_resampled else None
        # The burst that is being handed over, and how many of its samples have been.
        self._partial: tuple[Packet, Samples] | None = None
        self._handed = 0
        # The oldest burst, and when it must have been reported: on the radio's clock and on ours.
        self._awaited: tuple[Packet, float, float] | None = None
        self._polled_s, self._radio_s = -math.inf, -math.inf

    def prepare(self) -> None:
        """A B210 cannot run three channels. With two receivers, both transmitters are opened."""
        users, channels = self._device.users, [self._channel]
        is_third = {("rx", 0), ("rx", 1)} <= users.keys() and ("tx", 1 - channels[0]) not in users
        if self._front_end is not None and is_third:
            channels = [0, 1]
        if channels != self._streamed:
            self._streamer = None
            own = channels.index(self._channel)
            self._streamer = _runtime.BurstStreamer(self._port.usrp, channels, own)
            self._streamed = channels

    def is_idle(self) -> bool:
        return not self.under_way and not self._partial

    def has_room(self) -> bool:
        return not self._partial

    def is_mid_burst(self) -> bool:
        return bool(self._partial)

    def send(self, packet: Packet, burst: Samples) -> None:
        if self._resampler:
            burst = np.concatenate([self._resampler.push(burst), self._resampler.flush()])
        if zeros := round(self._device.warm_up_s(self._channel) * self._port.radio_rate):
            burst = np.pad(burst, (zeros, 0))
            if packet.time:
                packet.time = packet.time[0], packet.time[1] - zeros / self._port.radio_rate
        packet.length_s = burst.size / self._port.radio_rate
        if packet.time:
            packet.start_s = sum(packet.time)
            if packet.start_s <= (self._clock_s() or 0):
                self._settle(packet, "late")
                return
        self.under_way.append(packet)
        self._partial, self._handed = (packet, burst), 0
        self.advance()

    def advance(self) -> None:
        if not self._streamer:
            return
        if self._partial:
            packet, burst = self._partial
            self._handed = self._streamer.send(burst, self._handed, packet.time, self._mailbox)
            if self._handed == burst.size:
                self._partial = None
        if self._front_end is None:
            reports: Any = self._streamer.reports()
        else:
            reports = self._device.reports_of(self._front_end, self._streamer)
        for report in reports:
            self._take(report)
        if self.under_way and time.monotonic() - self._polled_s > _CLOCK_POLL_S:
            self._write_off_overdue()

    def cut(self) -> None:
        """A timed burst that has not begun goes on, since the radio could not take its end."""
        if self._streamer and self._partial and self._partial[0].start_s <= self._radio_s:
            packet, self._partial = self._partial[0], None
            packet.fate = packet.fate or "lost"
            self._streamer.cut()

    def write_off(self) -> None:
        self._partial = None
        super().write_off()

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):  # the radio may have gone
            self.cut()
        super().close()
        del self._port
        self._streamer = None

    def _take(self, report: _runtime.Report) -> None:
        """A B2xx or an N2xx makes one report of a burst. Any other USRP reports each part that
        fails, sends the parts that it can, and acknowledges the burst if it sends the last."""
        self.underflows += bool(report.event & _FAULTS)
        time_s = math.inf if report.time_s is None else report.time_s
        while self.under_way and (oldest := self.under_way[0]).has_late_parts:
            end_s = oldest.start_s + oldest.length_s
            if time_s <= end_s + _HALF_BURST_SAMPLES / self._port.radio_rate:
                break
            self._settle_oldest("late")
        if not self.under_way:
            return
        oldest = self.under_way[0]
        if report.event & _LATE and oldest.time and oldest.start_s <= time_s:
            oldest.fate, oldest.has_late_parts = oldest.fate or "late", True
        elif report.event & _FAULTS:
            oldest.fate = oldest.fate or "lost"
        elif not report.event & _ACKNOWLEDGED:
            return
        if report.event & _ACKNOWLEDGED or self._drops_rest:
            self._settle_oldest("acknowledged")

    def _write_off_overdue(self) -> None:
        self._polled_s, before_s = time.monotonic(), self._radio_s
        if (now_s := self._clock_s()) is None:
            return
        oldest, self._radio_s = self.under_way[0], now_s
        is_partial, is_clock_reset = self._partial and self._partial[0] is oldest, now_s < before_s
        if not self._awaited or self._awaited[0] is not oldest or is_partial or is_clock_reset:
            due_s = max(now_s, oldest.start_s) + oldest.length_s + _REPORT_TIMEOUT_S
            self._awaited = oldest, due_s, self._polled_s + _REPORT_TIMEOUT_S
        elif now_s > self._awaited[1] and self._polled_s > self._awaited[2]:
            self.unreported += not oldest.fate
            self._settle_oldest("lost")


class StreamOutlet(Outlet):
    """For a radio that takes a continuous stream from the flowgraph, and reports nothing.

    A burst counts as acknowledged once `tail_samples` have followed it into the radio's buffers.
    """

    def __init__(self, relay: _runtime.RelayHandle, tail_samples: int, *outlet: Any) -> None:
        super().__init__(*outlet)
        self._relay, self._tail_samples = relay, tail_samples
        # For each burst under way, the count of the relay's items at which it has left.
        self._ends: deque[int] = deque()

    def _unread(self) -> int:
        return self._mailbox.unread_bytes() // np.dtype(np.complex64).itemsize

    def has_room(self) -> bool:
        return self._unread() < _STREAM_AHEAD_SAMPLES

    def send(self, packet: Packet, burst: Samples) -> None:
        self._mailbox.write(burst)
        unread = self._unread()  # first, so that the sum can only err towards a later end
        self._ends.append(unread + self._relay.items_passed() + self._tail_samples)
        self.under_way.append(packet)

    def advance(self) -> None:
        while self._ends and self._relay.items_passed() >= self._ends[0]:
            self._ends.popleft()
            self._settle_oldest("acknowledged")

    def write_off(self) -> None:
        self._mailbox.discard_written()
        self._ends.clear()
        super().write_off()
