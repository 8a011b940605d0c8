# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter and its radio in one block. Its help text is in grc/."""

import contextlib
import math
import threading
from collections.abc import Iterator
from time import monotonic, sleep
from typing import Any

from gnuradio import blocks

from .. import _native, pdu
from .._common.pmt import to_pdu
from .._common.settings import Settings as ModemSettings
from .._common.settings import checked
from ._drain import BurstMonitor, StreamFeeder
from ._setup import DEFAULT_RATE, Settings, default_padding
from ._usrp_block import UsrpBlock

# send() waits while this many packets are ahead of it.
_BACKLOG = 32


class usrp_tx(UsrpBlock):
    def __init__(
        self,
        device: str = "type=virtual",
        freq: float = 915e6,
        *,
        rate: float = DEFAULT_RATE,
        gain: float | None = None,
        lo_offset: float | None = None,
        antenna: str = "",
        subdev: str = "",
        channel: int = 0,
        clock_source: str = "",
        time_source: str = "",
        baseband: bool = False,
        padding: int | None = None,
        **modem: Any,
    ) -> None:
        settings = Settings(
            freq, rate, gain, lo_offset, antenna, subdev, clock_source, time_source, baseband
        )
        padding = default_padding(rate) if padding is None else padding
        modem = {"headroom": "auto"} | modem | {"baseband": baseband, "padding": padding}
        burst_modem = _native.packet_tx(**modem)  # refuses wrong settings before a radio is opened
        super().__init__("tx", device, channel, settings)
        self._queued, self._sending = 0, threading.Lock()
        self._monitor: BurstMonitor | None = None
        self._feeder: StreamFeeder | None = None
        self._drain: BurstMonitor | StreamFeeder
        self.message_port_register_hier_in("pdus")
        if tuner := self._port.tuner:
            # gr-soapy's burst mode is broken, and a resampler would move the ends of bursts.
            modem["continuous"] = True
            self.modem = _native.packet_tx(**modem)
            tail = math.ceil(self._port.buffer_samples * tuner.rate / tuner.radio_rate)
            self._drain = self._feeder = StreamFeeder(self.modem, tail)
            self._wire(self, "pdus", self._feeder, "pdus")
            self._wire(self._feeder, "anchor", blocks.message_debug(), "store")
            self.connect(self.modem, *tuner.chain(), self.usrp)
        else:
            self.modem = burst_modem
            rate = self.chosen["rate"]
            self._drain = self._monitor = BurstMonitor(self.modem, rate, self._port.time_s)
            self._wire(self, "pdus", self.modem, "pdus")
            to_complex = [blocks.float_to_complex()] if baseband else []
            self.connect(self.modem, *to_complex, *self._port.chain(), self.usrp)
            self._wire(self.usrp, "async_msgs", self._monitor, "reports")

    def _is_running(self) -> bool:
        return self._drain._is_running

    def close(self) -> None:
        """Give up the radio, after the flowgraph has stopped. It is free once that is deleted."""
        if self._monitor:  # its clock would keep the radio open
            self._monitor.radio_time = lambda: 0.0
        super().close()

    def send(
        self,
        payload: bytes,
        *,
        mode: int | None = None,
        time: float | None = None,
        freq: float | None = None,
        gain: float | None = None,
    ) -> None:
        """Queue a packet. While the queue is long it waits, or raises RuntimeError if the
        flowgraph is not running or the radio has gone.

        The keywords hold for this packet alone. `time` is in seconds on the radio's clock. With
        `freq` or `gain`, the call returns when the packet has left.
        """
        metadata: dict[str, Any] = {}
        if mode is not None:
            metadata["mode"] = checked("mode", mode, int)
            _native.plan(ModemSettings(mode=mode), 1)  # refuses one that is not on the ladder
        if time is not None:
            if not 0 <= checked("time", time, float) < 1e15:
                raise ValueError(f"time must be in seconds on the radio's clock, not {time}")
            if self._feeder:
                raise ValueError("this radio takes a continuous stream, so it has no timed bursts")
            metadata["tx_time"] = float(time)
        message = to_pdu(payload, metadata)
        with self._sending, self._set_for_one_packet(freq, gain):
            self._require_radio()
            while self._waiting() >= _BACKLOG:
                self._require_radio()
                self._drain._require_running()
                sleep(0.002)
            self.modem.to_basic_block()._post(pdu.PORT, message)
            self._queued += 1
            if self._feeder:
                self._feeder.expect_packet()

    @contextlib.contextmanager
    def _set_for_one_packet(self, freq: float | None, gain: float | None) -> Iterator[None]:
        """Settings reach a radio by another way than samples do, so it must be idle for each."""

        def require_idle() -> None:
            if not self.flush():
                self._require_radio()
                raise RuntimeError("a packet with its own freq or gain needs a running flowgraph")

        with contextlib.ExitStack() as restore:
            if is_set := (freq, gain) != (None, None):
                require_idle()
            if freq is not None:
                restore.callback(self.set_freq, self._settings.freq)
                self.set_freq(freq)
            if gain is not None:
                restore.callback(self.set_gain, self.chosen["gain"])
                self.set_gain(gain)
            yield
            if is_set:
                require_idle()

    def flush(self, timeout: float | None = None) -> bool:
        """Waits until every packet has left the radio. False if `timeout` seconds pass first, the
        flowgraph is not running, or the radio has gone."""
        deadline_s = monotonic() + (math.inf if timeout is None else timeout)
        while self._waiting() or not self._drain.has_drained():
            if monotonic() > deadline_s or self._drain._is_abandoned() or self.failure():
                return False
            sleep(0.002)
        return True

    def _waiting(self) -> int:
        return max(self._queued - self.modem.packets_sent() - self.modem.packets_dropped(), 0)

    def finish(self) -> None:
        """Let the flowgraph end, once the last burst has left the radio."""
        pdu.finish(self._feeder or self.modem)

    def packets_sent(self) -> int:
        """Bursts that were handed to the radio."""
        return self.modem.packets_sent()

    def underflows(self) -> int:
        """Times that the radio ran out of samples in a burst, or lost some on the way to it.

        Those of a continuous stream, as on a Soapy radio, are not counted.
        """
        return self._monitor.underflows() if self._monitor else 0

    def packets_late(self) -> int:
        """Bursts that the radio dropped, because their tx_time had passed."""
        return self._monitor.late() if self._monitor else 0

    def unconfirmed(self) -> int:
        """Bursts that the radio has not yet acknowledged, other than any cut by an underflow."""
        return self._monitor.unconfirmed() if self._monitor else 0
