# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio and the modem in one block. Their help text is in grc/."""

import contextlib
import dataclasses
import threading
import time
from collections import Counter
from typing import Any

import pmt
from gnuradio import blocks, gr

from .. import _native, pdu
from ._setup import DEFAULT_RATE, Port, Settings, default_padding, one_line_errors, with_defaults

# send() waits while this many packets are ahead of it.
_BACKLOG = 32
# How long to wait for an acknowledgement, beyond a burst's own length.
_ACK_TIMEOUT_S = 1.0

# A flowgraph owns only the C++ half of a block, and a hierarchical block with ports owns itself.
# So both halves are kept until close(), whether or not the user keeps a reference.
_open_blocks: set["_UsrpBlock"] = set()


class _BurstMonitor(gr.basic_block):
    """Counts a USRP Sink's reports, and keeps the flowgraph alive until the last burst is out.

    The sink finishes once it has handed its samples over, while the radio still holds them.
    """

    def __init__(self, modem: _native.packet_tx, rate: float) -> None:
        super().__init__("burst_monitor", None, None)
        self.events: Counter[str] = Counter()
        self._modem, self._rate = modem, rate
        self._port = pmt.intern("reports")
        self._lock = threading.Lock()
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self._count)

    def _count(self, report: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(report), pmt.intern("event_code"), pmt.PMT_NIL)
        with self._lock:
            self.events.update(str(pmt.nth(i, codes)) for i in range(pmt.length(codes)))

    def unconfirmed(self) -> int:
        with self._lock:
            return max(0, self._modem.packets_sent() - self.events["burst_ack"])

    def stop(self) -> bool:
        burst_s = self._modem.nitems_written(0) / max(1, self._modem.packets_sent()) / self._rate
        heard = time.monotonic()
        while self.unconfirmed() and time.monotonic() - heard < _ACK_TIMEOUT_S + burst_s:
            if self.nmsgs(self._port):
                self._count(self.delete_head_nowait(self._port))
                heard = time.monotonic()
            else:
                time.sleep(0.002)
        return True


class _UsrpBlock(gr.hier_block2):
    """What the two directions share. `usrp` is the gr-uhd block, `chosen` its settings."""

    def __init__(
        self, direction: str, device: str, channel: int, settings: Settings, outputs: int = 0
    ) -> None:
        # Not at import: before GNU Radio 3.10.7, gr-uhd and pyuhd cannot share a process.
        from gnuradio import uhd

        samples = gr.io_signature(outputs, outputs, outputs * gr.sizeof_gr_complex)
        super().__init__(f"usrp_{direction}", gr.io_signature(0, 0, 0), samples)

        def open_channel(number: int) -> Any:
            stream = uhd.stream_args(cpu_format="fc32", channels=[number])
            with one_line_errors(f"open the radio '{device}'"):
                if direction == "tx":
                    return uhd.usrp_sink(with_defaults(device), stream, "packet_len")
                return uhd.usrp_source(with_defaults(device), stream)

        self.usrp = open_channel(0)
        if channel:  # asked for one that the radio lacks, a USRP Sink throws and then crashes
            boards = range(self.usrp.get_num_mboards())
            count = sum(len(self.usrp.get_subdev_spec(board).split()) for board in boards)
            if not 0 <= channel < count:
                raise ValueError(f"channel must be from 0 to {count - 1} here, not {channel}")
            self.usrp = open_channel(channel)
        self._settings = settings
        self._port = Port(self.usrp, direction, uhd.tune_request)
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
        if not self._settings.baseband:
            self.chosen["lo_offset"] = self._port.tune(
                dataclasses.replace(self._settings, freq=freq)
            )
            self.chosen["freq"] = self.usrp.get_center_freq()

    def set_gain(self, gain: float | None) -> None:
        """In dB. None is our default for this radio."""
        self.chosen["gain"] = self._port.set_gain(gain)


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
        transmitter = _native.packet_tx(baseband=baseband, padding=padding, **modem)
        super().__init__("tx", device, channel, settings)
        self.modem = transmitter
        self._monitor = _BurstMonitor(self.modem, self.chosen["rate"])
        self._queued = 0

        self.message_port_register_hier_in("pdus")
        self._wire(self, "pdus", self.modem, "pdus")
        self.connect(self.modem, *([blocks.float_to_complex()] if baseband else []), self.usrp)
        self._wire(self.usrp, "async_msgs", self._monitor, "reports")

    def send(self, payload: bytes) -> None:
        """Queue a packet. Waits while the queue is long, so start the flowgraph first."""
        while self._queued - self.modem.packets_sent() - self.modem.packets_dropped() >= _BACKLOG:
            time.sleep(0.002)
        pdu.send(self.modem, payload)
        self._queued += 1

    def finish(self) -> None:
        """Let the flowgraph end, once the last burst has left the radio."""
        pdu.finish(self.modem)

    def packets_sent(self) -> int:
        """Bursts that were handed to the radio."""
        return self.modem.packets_sent()

    def underflows(self) -> int:
        """Times that the radio ran out of samples in a burst, or lost some on the way to it."""
        faults = ("underflow", "underflow_in_packet", "seq_error", "seq_error_in_burst")
        return sum(self._monitor.events[fault] for fault in faults)

    def unconfirmed(self) -> int:
        """Bursts that the radio has not yet acknowledged."""
        return self._monitor.unconfirmed()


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
        self.connect(self.usrp, *([blocks.complex_to_real()] if baseband else []), self.modem)
        if samples_out:
            self.connect(self.usrp, self)
        for port in ("pdus", "symbols", "channel", "stats"):
            self.message_port_register_hier_out(port)
            self._wire(self.modem, port, self, port)

    # GRC's Function Probe reaches only a block's own methods.

    def snr_db(self) -> float:
        """Of the latest packet."""
        return self.modem.snr_db()

    def packets_ok(self) -> int:
        """Packets whose CRC matched."""
        return self.modem.packets_ok()

    def packets_bad(self) -> int:
        """Packets that failed their CRC, or were cut off."""
        return self.modem.packets_bad()
