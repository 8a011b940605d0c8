# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of an IP link: an interface, the link's block and a radio."""

import contextlib
import time
from typing import Any

from gnuradio import gr

from ... import link, pdu, usrp_rx, usrp_tx
from ..._blocks.link.adaptation import LOADED
from ..._blocks.link.interface import Interface
from ..._common.errors import after_checks
from ..._common.samples import Samples
from ...radio._levels import GainControl
from ...radio._port import becomes_true
from ...radio._setup import describe
from ...radio._tap import SampleTap
from ..console import progress, say
from .down_diagnosis import DownDiagnosis
from .from_radio import state_of
from .running import running

_REPORT_S, _GAIN_SEARCH_S = 1.0, 10.0
_DEAFENED = (
    "our own transmitter seems to deafen our receiver: put more isolation between the antennas,"
    " lower --tx-gain, or use one --freq"
)


def _state_line(stats: dict[str, Any]) -> str:
    if not stats["up"]:
        return "down: no answer from the other end"
    mode = "bit loading" if stats["mode"] == LOADED else f"mode {stats['mode']}"
    return (
        f"up: {mode}, peak SNR {stats['peak_snr_db']:.1f} dB,"
        f" {stats['sent_bit_rate'] / 1e3:,.0f} kbit/s out,"
        f" {stats['received_bit_rate'] / 1e3:,.0f} kbit/s in, {stats['loss']:.0%} of frames lost"
    )


@after_checks()
def carry(
    interface: Interface,
    protocol: link,
    transmitter: usrp_tx,
    receiver: usrp_rx,
    diagnosis: DownDiagnosis,
    chooses_gain: bool,
) -> None:
    """Passes packets between the interface and the link until an interrupt, and shows the link's
    state. A terminal shows the state as it is, and a log gets a line for each change."""
    name, runner = " ".join([interface.name, *interface.addresses[:1]]), protocol._runner
    runner.notify = lambda notice: say(f"{name}: {notice}")
    gain = runner.gain = GainControl(receiver, is_link=True) if chooses_gain else None
    said: dict[str, object] = {}

    def tell(topic: str, state: object, line: str) -> None:
        if said.get(topic) != state and line:
            runner.notify(line)
        said[topic] = state

    def watch(chunk: Samples) -> None:
        if gain:
            gain.push(chunk)
        diagnosis.push(chunk)

    flowgraph = gr.top_block()
    flowgraph.msg_connect(protocol, "radio", transmitter, "pdus")
    flowgraph.msg_connect(receiver, "pdus", protocol, "radio")
    flowgraph.msg_connect(protocol, "pdus", pdu.Sink(interface.deliver), "pdus")
    flowgraph.connect(receiver, SampleTap(receiver.chosen["rate"], watch))
    with running(flowgraph, transmitter, receiver), contextlib.suppress(KeyboardInterrupt):
        becomes_true(lambda: not gain or gain.is_settled, _GAIN_SEARCH_S)
        say(f"sending on {describe(transmitter.chosen)}")
        say(f"listening on {describe(receiver.chosen)}")
        say(" ".join([interface.name, "is ready", *interface.addresses]))
        with progress("link", None, "") as bar:
            bar.bar_format = "{desc}"
            while True:
                due_s = time.monotonic() + _REPORT_S
                while (left_s := due_s - time.monotonic()) > 0:
                    if packet := interface.next_packet(left_s):
                        pdu.send(protocol, packet)
                transmitter._require_radio()
                receiver._require_radio()
                line = _state_line(stats := protocol.stats())
                bar.set_description_str(f"{name}: {line}")
                tell("state", (stats["up"], stats["up"] and bar.disable and stats["mode"]), line)
                tell("deafened", stats["deafened"], _DEAFENED * stats["deafened"])
                if stats["up"] or stats["cause"]:  # the link itself names such a cause
                    diagnosis.cancel()
                    tell("cause", None, "")
                elif found := diagnosis.step(state_of(receiver)):
                    tell("cause", found[0], "down, {}: {}".format(*found))
