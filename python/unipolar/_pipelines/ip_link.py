# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of an IP link: an interface, the link's block and a radio."""

import contextlib
import math
import time
from typing import Any

from gnuradio import gr

from .. import pdu
from .._console import progress, say
from .._link.adaptation import LOADED
from .._link.block import link
from .._link.interface import Interface
from .._samples import Samples
from ..radio._blocks import usrp_rx, usrp_tx
from ..radio._setup import describe
from ..radio._tap import SampleTap, gain_control
from .running import running

# TCP needs about a round trip's worth of queue to keep the link full.
_MAX_DELAY_S = 0.2
_REPORT_S = 1.0
# Packets count as still arriving for this long, which spans two beacons.
_DECODING_S = 0.5


def _gain_keeper(receiver: usrp_rx) -> SampleTap:
    control, packets, heard_s = gain_control(receiver), 0, -math.inf

    def watch(chunk: Samples) -> None:
        nonlocal packets, heard_s
        if packets != (packets := receiver.packets_ok()):
            heard_s = time.monotonic()
        # Beacons never pause, so the search for the gain goes on through them.
        control.push(chunk, control.is_settled and time.monotonic() - heard_s < _DECODING_S)

    return SampleTap(receiver.chosen["rate"], watch)


def _line(stats: dict[str, Any]) -> str:
    if not stats["up"]:
        return "down: no answer from the other end"
    mode = "bit loading" if stats["mode"] == LOADED else f"mode {stats['mode']}"
    return (
        f"up: {mode}, peak SNR {stats['peak_snr_db']:.1f} dB,"
        f" {stats['sent_bit_rate'] / 1e3:,.0f} kbit/s out,"
        f" {stats['received_bit_rate'] / 1e3:,.0f} kbit/s in, {stats['loss']:.0%} of frames lost"
    )


def _carry(interface: Interface, protocol: link, *radios: usrp_tx | usrp_rx) -> None:
    """Passes the interface's packets to the link, and shows the link's state.

    A terminal shows the state as it is. A log gets a line for each change of it.
    """
    said = None
    with progress("link", None, "") as bar:
        bar.bar_format = "{desc}"
        while True:
            due_s = time.monotonic() + _REPORT_S
            while (left_s := due_s - time.monotonic()) > 0:
                if packet := interface.read(left_s):
                    pdu.send(protocol, packet)
            for radio in radios:
                radio._require_radio()
            stats = protocol.stats()
            bar.set_description_str(_line(stats))
            state = stats["up"], stats["up"] and bar.disable and stats["mode"]
            if state != said:
                said = state
                say(_line(stats))


class IpLink:
    """`sending` and `listening` are the keywords of `usrp_tx` and `usrp_rx`, and `shape` the
    modem's."""

    def __init__(
        self,
        sending: dict[str, Any],
        listening: dict[str, Any],
        shape: dict[str, Any],
        mode: int | None,
    ) -> None:
        self._transmitter = usrp_tx(**sending, **shape)
        chooses_gain = listening["gain"] is None
        receiver = self._receiver = usrp_rx(
            scheme="auto", samples_out=chooses_gain, **listening, **shape
        )
        rate = self._transmitter.chosen["rate"]
        self.protocol = link(
            rate, mode=mode, max_delay=_MAX_DELAY_S, profile=receiver.profile, **shape
        )
        self._flowgraph = gr.top_block()
        self._flowgraph.msg_connect(self.protocol, "radio", self._transmitter, "pdus")
        self._flowgraph.msg_connect(receiver, "pdus", self.protocol, "radio")
        if chooses_gain:
            self._tap = _gain_keeper(receiver)
            self._flowgraph.connect(receiver, self._tap)

    def run(self, interface: Interface, addresses: list[str]) -> None:
        """Until an interrupt."""
        self._flowgraph.msg_connect(
            self.protocol, "pdus", pdu.Sink(lambda data, _: interface.write(data)), "pdus"
        )
        with running(self._flowgraph, self._transmitter, self._receiver):
            say(f"sending on {describe(self._transmitter.chosen)}")
            say(f"listening on {describe(self._receiver.chosen)}")
            say(" ".join([interface.name, "is ready", *addresses]))
            with contextlib.suppress(KeyboardInterrupt):
                _carry(interface, self.protocol, self._transmitter, self._receiver)
