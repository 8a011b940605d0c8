# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter and its radio in one block. Its help text is in grc/."""

from typing import Any

from gnuradio import gr

from .. import _native, _runtime
from .._blocks.worker import PythonBlock
from .._common.settings import Settings as ModemSettings
from .._common.settings import checked, made_from
from ..pdu import to_pdu
from ._changes import checked_time
from ._opening import open_port
from ._operator import take_over
from ._outlets import BurstSender, StreamSender
from ._sender import Packet
from ._setup import DEFAULT_RATE, Settings, default_padding
from ._usrp_block import UsrpBlock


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
        settings = made_from(Settings, locals())
        padding = default_padding(rate) if padding is None else padding
        modem = {"headroom": "auto"} | modem | {"baseband": baseband, "padding": padding}
        self.modem = _native.packet_tx(**modem)  # refuses wrong settings before a radio is opened
        port = open_port(device, "tx", checked("channel", channel, int), settings)
        take_over(port, settings)
        # gr-soapy's burst mode is broken, and a software tuner's filter would move a burst's ends.
        self._sender = (StreamSender if port.mixer else BurstSender)(port, settings, self.modem)
        super().__init__(self._sender)
        stream = {"output_size": gr.sizeof_gr_complex, "is_continuous": True} if port.mixer else {}
        relay = PythonBlock(
            "usrp_tx", self._sender, inputs=["pdus"], outputs=["anchor"], keeps_order=True, **stream
        )
        commands = _runtime.SidePort("command", self._sender.mailbox)
        self.expose_input(relay, "pdus")
        self.expose_input(commands, "command")
        # This edge carries nothing, but GNU Radio runs only blocks that are connected to another.
        self.msg_connect(relay, "anchor", commands, "command")
        if port.mixer:
            self.connect(relay, *port.chain(), self._sender.guard)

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
        metadata = {} if mode is None else {"mode": checked("mode", mode, int)}
        if metadata:
            _native.plan(ModemSettings(mode=mode), 1)  # refuses one that is not on the ladder
        given = {"freq": freq, "gain": gain}
        own = {key: checked(key, value, float) for key, value in given.items() if value is not None}
        if own:
            self._sender.check(own)
        at = None if time is None else checked_time(time)
        self._sender.send(Packet(to_pdu(payload, metadata), self.modem, own, at))

    def _send_with(self, modem: _native.packet_tx, payload: bytes) -> None:
        """As send(), but another modem makes the burst."""
        self._sender.send(Packet(to_pdu(payload, {}), modem))

    def flush(self, timeout: float | None = None) -> bool:
        """Waits until every packet so far has left the radio, or is late or lost. False if
        `timeout` seconds pass first, the flowgraph is not running, or the radio has gone."""
        return self._sender.flush(timeout)

    def finish(self) -> None:
        """Let the flowgraph end, once the last burst has left the radio."""
        self._sender.finish()

    def packets_sent(self) -> int:
        """Bursts that were made for the radio, whatever became of them."""
        return self._sender.counts["sent"]

    def packets_acknowledged(self) -> int:
        """Packets that left the radio whole."""
        return self._sender.counts["acknowledged"]

    def packets_late(self) -> int:
        """Packets that were dropped, because their tx_time had passed."""
        return self._sender.counts["late"]

    def packets_lost(self) -> int:
        """Packets that were cut short, that the radio never reported, or that could not be sent
        with their own settings."""
        return self._sender.counts["lost"]

    def underflows(self) -> int:
        """Times that the radio ran out of samples in a burst, or lost some on the way to it.

        Those of a continuous stream, as on a Soapy radio, are not counted.
        """
        return self._sender.counts["underflows"]

    def unconfirmed(self) -> int:
        """Bursts of which the radio has reported nothing: under way, or written off as lost."""
        unknown = sum(not packet.fate for packet in list(self._sender.under_way))
        return unknown + self._sender.counts["unreported"]
