# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ways in which bursts reach a radio, and how the fate of each burst is learnt."""

import contextlib
import math
import time
from typing import Any

import numpy as np

from .. import _native, _runtime
from .._common.samples import Samples
from ._port import Port
from ._sender import Packet, Sender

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


class BurstSender(Sender):
    """For a USRP, which reports on its bursts in their order."""

    def __init__(self, port: Port, *arguments: Any) -> None:
        super().__init__(port, *arguments)
        self._channel = channel = port.channels[0]
        # A B2xx reports a channel's bursts under the number of its front end.
        spec = port.usrp.get_subdev_spec().split()[channel] if port.family.is_b2xx else None
        self._front_end = int(spec.endswith(":B")) if spec else None
        self._streamer: _runtime.BurstStreamer | None = None
        self._has_both_channels = False
        is_resampled = port.rate != port.radio_rate
        self._resampler = _native.Resampler(port.rate, port.radio_rate) if is_resampled else None
        self._handed = 0  # how many samples of the partial burst the radio has taken
        # The latest look for overdue bursts, on the host's clock and on the radio's.
        self._polled_s = self._radio_s = -math.inf

    def _open_streamer(self) -> None:
        """A B210 cannot run three channels. With two receivers, both transmitters are opened."""
        others = self.device.users.keys() - {("tx", self._channel)}
        both = self.port.family.is_b2xx and others == {("rx", 0), ("rx", 1)}
        if not self._streamer or both != self._has_both_channels:
            self._streamer, self._has_both_channels = None, both  # the old streamer must go first
            self._streamer = _runtime.BurstStreamer(self.port.radio, self._channel, both)

    def _transmit(self, packet: Packet, burst: Samples) -> None:
        if self._resampler:
            burst = np.concatenate([self._resampler.push(burst), self._resampler.flush()])
        rate = self.port.radio_rate
        if zeros := round(self.device.warm_up_s(self._channel) * rate):
            burst = np.pad(burst, (zeros, 0))
            if packet.time:
                packet.time = packet.time[0], packet.time[1] - zeros / rate
        packet.length_s = burst.size / rate
        packet.start_s = sum(packet.time) if packet.time else -math.inf
        # After a pause, the reading also tells the radio's receivers of a clock that was just set.
        now_s = self.clock_s() if packet.time or len(self.under_way) == 1 else None
        if packet.time and packet.start_s <= (now_s or 0):
            self._settle(packet, "late")
        else:
            self._partial, self._handed = (packet, burst), 0

    def _serve_radio(self, stopped_s: float) -> None:
        if self._streamer and self._partial:
            packet, burst = self._partial
            self._handed = self._streamer.send(burst, self._handed, packet.time, self.mailbox)
            if self._handed == burst.size:
                self._partial = None
        if self._streamer:
            for _, event, time_s in self.device.reports_of(self._front_end, self._streamer):
                self._take_report(event, time_s)
        if self.under_way and time.monotonic() - self._polled_s > _CLOCK_POLL_S:
            self._write_off_overdue()
        if stopped_s > _CUT_S:
            self._cut()
        if self._is_idle() and (stopped_s < 0 or self.has_run):
            self._open_streamer()

    def _cut(self) -> None:
        """Ends a burst of which the radio has been handed only a part. A timed burst that has not
        begun goes on, since the radio could not take its end."""
        if self._streamer and self._partial and self._partial[0].start_s <= self._radio_s:
            packet, self._partial = self._partial[0], None
            packet.fate = packet.fate or "lost"
            self._streamer.cut()

    def _write_off(self) -> None:
        """The radio has failed, or the block is closing. So the streamer goes too."""
        if not self.failure:
            with contextlib.suppress(RuntimeError):  # the radio may have gone just now
                self._cut()
        self._partial = self._streamer = None
        super()._write_off()

    def _take_report(self, event: int, time_s: float) -> None:
        """A B2xx or an N2xx makes one report of a burst. Any other USRP reports each part that
        fails, sends the parts that it can, and acknowledges the burst if it sends the last."""
        self.counts["underflows"] += bool(event & _FAULTS)
        while self.under_way and (oldest := self.under_way[0]).has_late_parts:
            end_s = oldest.start_s + oldest.length_s
            if time_s <= end_s + _HALF_BURST_SAMPLES / self.port.radio_rate:
                break
            self._settle(oldest, "late")
        if not self.under_way:
            return
        oldest = self.under_way[0]
        if event & _LATE and oldest.time and oldest.start_s <= time_s:
            oldest.fate, oldest.has_late_parts = oldest.fate or "late", True
        elif event & _FAULTS:
            oldest.fate = oldest.fate or "lost"
        elif not event & _ACKNOWLEDGED:
            return
        if event & _ACKNOWLEDGED or self.port.family.drops_rest:
            self._settle(oldest, "acknowledged")

    def _write_off_overdue(self) -> None:
        self._polled_s, before_s = time.monotonic(), self._radio_s
        if (now_s := self.clock_s()) is None:
            return
        oldest, self._radio_s = self.under_way[0], now_s
        is_partial, is_clock_reset = self._partial and self._partial[0] is oldest, now_s < before_s
        if not oldest.due_s or is_partial or is_clock_reset:
            end_s = max(now_s, oldest.start_s) + oldest.length_s
            oldest.due_s = end_s + _REPORT_TIMEOUT_S, self._polled_s + _REPORT_TIMEOUT_S
        elif now_s > oldest.due_s[0] and self._polled_s > oldest.due_s[1]:
            self.counts["unreported"] += not oldest.fate
            self._settle(oldest, "lost")


class StreamSender(Sender):
    """For a radio that takes a continuous stream from the flowgraph, and reports nothing.

    A burst counts as acknowledged once enough samples have followed it to fill the radio's buffers.
    """

    def _has_room(self) -> bool:
        return self.mailbox.unread_bytes() < _STREAM_AHEAD_BYTES

    def _transmit(self, packet: Packet, burst: Samples) -> None:
        self.mailbox.write(burst)
        unread = self.mailbox.unread_bytes() // burst.itemsize  # first, so the end errs late
        tail = math.ceil(self.port.buffer_samples * self.port.rate / self.port.radio_rate)
        packet.end_item = unread + self.mailbox.items_passed() + tail

    def _serve_radio(self, stopped_s: float) -> None:
        if stopped_s >= 0:  # GNU Radio discards a stream's buffered samples at a stop or a lock
            self._write_off()
        while self.under_way and self.under_way[0].end_item <= self.mailbox.items_passed():
            self._settle(self.under_way[0], "acknowledged")

    def _write_off(self) -> None:
        self.mailbox.discard_written()
        super()._write_off()
