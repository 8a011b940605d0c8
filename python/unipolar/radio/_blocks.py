# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio and the modem in one block. Their help text is in grc/."""

import contextlib
import dataclasses
import math
import time
from typing import Any

from gnuradio import blocks, gr

from .. import _native, pdu
from .._python_block import log
from .._settings import checked
from . import _soapy, _uhd
from ._drain import BurstMonitor, StreamFeeder
from ._setup import DEFAULT_RATE, Settings, default_padding

# send() waits while this many packets are ahead of it.
_BACKLOG = 32

# A flowgraph owns only the C++ half of a block, and a hierarchical block with ports owns itself.
# So both halves are kept until close(), whether or not the user keeps a reference.
_open_blocks: set["_UsrpBlock"] = set()


class _UsrpBlock(gr.hier_block2):
    """What the two directions share. `usrp` is the gr-uhd or gr-soapy block, and
    `chosen` its settings."""

    def __init__(
        self, direction: str, device: str, channel: int, settings: Settings, outputs: int = 0
    ) -> None:
        samples = gr.io_signature(outputs, outputs, outputs * gr.sizeof_gr_complex)
        super().__init__(f"usrp_{direction}", gr.io_signature(0, 0, 0), samples)
        open_port = _soapy.open_port if device.startswith(_soapy.PREFIX) else _uhd.open_port
        self._port = open_port(device, direction, checked("channel", channel, int), settings)
        self._settings = settings
        self.usrp = self._port.usrp
        self.chosen = self._port.configure(settings)
        self._message_edges: list[tuple[Any, ...]] = []
        _open_blocks.add(self)

    def _wire(self, *edge: Any) -> None:
        self.msg_connect(*edge)
        self._message_edges.append(edge)

    def close(self) -> None:
        """Give up the radio, after the flowgraph has stopped. It is free once that is deleted."""
        if self in _open_blocks:
            _open_blocks.remove(self)
            while self._message_edges:
                # For an edge from our own port, GNU Radio removes it and then throws.
                with contextlib.suppress(RuntimeError):
                    self.msg_disconnect(*self._message_edges.pop())
            self.disconnect_all()
            del self.usrp, self._port

    def set_freq(self, freq: float) -> None:
        """Retune, with the LO offset kept."""
        if self._settings.baseband:
            log.warning("freq has no effect at baseband")
            return
        settings = dataclasses.replace(self._settings, freq=freq)
        self.chosen["freq"], self.chosen["lo_offset"] = self._port.tune(settings)

    def set_gain(self, gain: float | None) -> None:
        """In dB. None is our default for this radio."""
        self.chosen["gain"] = self._port.set_gain(gain)

    def gain_range(self) -> tuple[float, float]:
        """The radio's lowest and highest gain, in dB."""
        low, high = self._port.gain_range()
        return low, high


class usrp_tx(_UsrpBlock):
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
        self._queued = 0
        self._monitor: BurstMonitor | None = None
        self._feeder: StreamFeeder | None = None
        self.message_port_register_hier_in("pdus")
        if tuner := self._port.tuner:
            # gr-soapy's burst mode is broken, and a resampler would move the ends of bursts.
            modem["continuous"] = True
            self.modem = _native.packet_tx(**modem)
            tail = math.ceil(self._port.buffer_samples * tuner.rate / tuner.radio_rate)
            self._feeder = StreamFeeder(self.modem, tail)
            self._wire(self, "pdus", self._feeder, "pdus")
            self._wire(self._feeder, "anchor", blocks.message_debug(), "store")
            self.connect(self.modem, *tuner.chain(), self.usrp)
        else:
            self.modem = burst_modem
            self._monitor = BurstMonitor(self.modem, self.chosen["rate"], self._radio_time)
            self._wire(self, "pdus", self.modem, "pdus")
            to_complex = [blocks.float_to_complex()] if baseband else []
            self.connect(self.modem, *to_complex, *self._port.chain(), self.usrp)
            self._wire(self.usrp, "async_msgs", self._monitor, "reports")

    def _radio_time(self) -> float:
        return float(self.usrp.get_time_now().get_real_secs())

    def send(self, payload: bytes) -> None:
        """Queue a packet. While the queue is long it waits, or raises RuntimeError if the
        flowgraph is not running."""
        drain = self._monitor or self._feeder
        assert drain
        while self._waiting() >= _BACKLOG:
            drain._require_running()
            time.sleep(0.002)
        pdu.send(self.modem, payload)
        self._queued += 1
        if self._feeder:
            self._feeder.expect_packet()

    def flush(self, timeout: float | None = None) -> bool:
        """Waits until every packet has left the radio. False if `timeout` seconds pass first, or
        the flowgraph is not running."""
        drain = self._monitor or self._feeder
        assert drain
        deadline_s = time.monotonic() + (math.inf if timeout is None else timeout)
        while self._waiting() or not drain.has_drained():
            if time.monotonic() > deadline_s or drain._is_abandoned():
                return False
            time.sleep(0.002)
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


class usrp_rx(_UsrpBlock):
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
        samples_out: bool = False,
        **modem: Any,
    ) -> None:
        settings = Settings(
            freq, rate, gain, lo_offset, antenna, subdev, clock_source, time_source, baseband
        )
        receiver = _native.packet_rx(baseband=baseband, **modem)
        super().__init__("rx", device, channel, settings, outputs=int(samples_out))
        self.modem = receiver
        tuner = self._port.tuner
        source = [self.usrp, *self._port.chain()]
        self.connect(*source, *([blocks.complex_to_real()] if baseband else []), self.modem)
        if samples_out:
            # The radio's tags give its own rate and LO, which are wrong after the tuner.
            gate = [blocks.tag_gate(gr.sizeof_gr_complex)] if tuner else []
            self.connect(source[-1], *gate, self)
        for port in ("pdus", "symbols", "channel", "stats", "profile"):
            self.message_port_register_hier_out(port)
            self._wire(self.modem, port, self, port)

    # GRC's Function Probe reaches only a block's own methods.

    def snr_db(self) -> float:
        """Of the latest packet."""
        return self.modem.snr_db()

    def profile(self) -> list[float]:
        """The SNR in dB of FFT bins 0 to N/2, for a transmitter to load."""
        return self.modem.profile()

    def packets_ok(self) -> int:
        """Packets whose CRC matched."""
        return self.modem.packets_ok()

    def packets_by_carrier(self) -> int:
        """Of those, the packets that the carrier detector decoded."""
        return self.modem.packets_by_carrier()

    def packets_bad(self) -> int:
        """Packets that failed their CRC, or were cut off."""
        return self.modem.packets_bad()
