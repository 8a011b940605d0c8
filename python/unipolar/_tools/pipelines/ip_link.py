# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of an IP link: an interface, the link's block and a radio."""

import contextlib
import time
from typing import Any

from gnuradio import gr

from ... import pdu
from ..._blocks.link.block import link
from ..._blocks.link.interface import Interface
from ..._blocks.link.keys import Key
from ..._common.samples import Samples
from ..._common.settings import Settings
from ..._common.units import hertz
from ..._diagnosis import Radio
from ...radio import _soapy
from ...radio._levels import GainControl
from ...radio._port import becomes_true
from ...radio._setup import default_padding, describe, device_arguments
from ...radio._tap import SampleTap
from ...radio._usrp_rx import usrp_rx
from ...radio._usrp_tx import usrp_tx
from ..console import progress, say
from .link_status import DEAFENED, DownDiagnosis, state_line
from .running import running

# TCP needs about a round trip's worth of queue to keep the link full.
_MAX_DELAY_S = 0.2
_REPORT_S = 1.0
_GAIN_SEARCH_S = 10.0
_WIDTH_CHIP_RATES = 1.35
_CONTINUOUS = (
    "this radio takes a continuous stream, so it cannot take turns: give --tx-freq and --rx-freq"
)


def check_radios(
    sending: dict[str, Any], listening: dict[str, Any], sps: int, half_duplex: bool
) -> None:
    """Refuses what cannot work, before a radio is opened."""
    is_soapy = sending["device"].startswith(_soapy.PREFIX)
    driver = device_arguments(sending["device"].removeprefix(_soapy.PREFIX)).get("driver")
    if is_soapy and driver == "hackrf" and listening["device"] == sending["device"]:
        raise ValueError("a HackRF cannot send and listen by turns or at once: give --rx-device")
    if half_duplex and is_soapy:
        raise ValueError(_CONTINUOUS)
    width = _WIDTH_CHIP_RATES * sending["rate"] / sps
    has_two_carriers = not (half_duplex or sending["baseband"])
    if has_two_carriers and abs(sending["freq"] - listening["freq"]) < width:
        raise ValueError(
            f"--tx-freq and --rx-freq must be at least {hertz(width)} apart, since both ends send"
            " at once. For one frequency, give --freq"
        )


def _check_images(sent: dict[str, Any], heard: dict[str, Any], sps: int) -> None:
    width = _WIDTH_CHIP_RATES * sent["rate"] / sps
    for own, other in ((sent, heard), (heard, sent)):
        for multiple, clearance in ((1, width / 2), (2, width)):
            if abs(own["freq"] + multiple * own["lo_offset"] - other["freq"]) < clearance:
                raise ValueError(
                    f"the LO or the image of {hertz(own['freq'])} would fall on"
                    f" {hertz(other['freq'])}: move the two frequencies further apart"
                )


class IpLink:
    """`sending` and `listening` are the keywords of `usrp_tx` and `usrp_rx`, and `shape` the
    modem's."""

    def __init__(
        self,
        sending: dict[str, Any],
        listening: dict[str, Any],
        shape: dict[str, Any],
        mode: int | None,
        half_duplex: bool,
        key: Key,
    ) -> None:
        transmitter = self._transmitter = usrp_tx(**sending, **shape)
        if half_duplex and transmitter._sender.takes_stream:
            raise ValueError(_CONTINUOUS)
        receiver = self._receiver = usrp_rx(scheme="auto", samples_out=True, **listening, **shape)
        if half_duplex and sending["device"] == listening["device"] and not listening["antenna"]:
            receiver._share_antenna(transmitter.chosen["antenna"])
        if not (half_duplex or sending["baseband"]):
            transmitter._operator.port.other_freq = listening["freq"]
            receiver._operator.port.other_freq = sending["freq"]
            transmitter.set_freq(sending["freq"])
            receiver.set_freq(listening["freq"])
            _check_images(transmitter.chosen, receiver.chosen, shape["sps"])
        rate = transmitter.chosen["rate"]
        # The link counts the padding twice in each burst's time.
        warm_up_s = transmitter._operator.device.warm_up_s(0)
        self.protocol = link(
            rate,
            padding=default_padding(rate) + round(warm_up_s * rate / 2),
            mode=mode,
            max_delay=_MAX_DELAY_S,
            profile=receiver.profile,
            half_duplex=half_duplex,
            key=key,
            **shape,
        )
        self._gain = GainControl(receiver, is_link=True) if listening["gain"] is None else None
        if self._gain:
            self.protocol._runner.note_peak, self.protocol._runner.is_muted = (
                self._gain.note_peak,
                True,
            )
        settings = Settings(scheme="auto", baseband=listening["baseband"], **shape)
        self._diagnosis = DownDiagnosis(
            settings, self.protocol._runner.bursts, self.protocol._runner.is_own, half_duplex
        )
        self._tap = SampleTap(rate, self._watch)
        self._flowgraph = gr.top_block()
        self._flowgraph.msg_connect(self.protocol, "radio", transmitter, "pdus")
        self._flowgraph.msg_connect(receiver, "pdus", self.protocol, "radio")
        self._flowgraph.connect(receiver, self._tap)

    def _watch(self, chunk: Samples) -> None:
        if self._gain:
            self._gain.push(chunk)
        self._diagnosis.push(chunk)

    def stats(self) -> dict[str, Any]:
        return self.protocol.stats() | {"packets_by_carrier": self._receiver.packets_by_carrier()}

    def run(self, interface: Interface, addresses: list[str]) -> None:
        """Until an interrupt."""
        name = " ".join([interface.name, *addresses[:1]])
        self.protocol._runner.notify = lambda notice: say(f"{name}: {notice}")
        sink = pdu.Sink(lambda data, _: interface.write(data))
        self._flowgraph.msg_connect(self.protocol, "pdus", sink, "pdus")
        with (
            running(self._flowgraph, self._transmitter, self._receiver),
            contextlib.closing(self._diagnosis),
            contextlib.suppress(KeyboardInterrupt),
        ):
            becomes_true(lambda: not self._gain or self._gain.is_settled, _GAIN_SEARCH_S)
            self.protocol._runner.is_muted = False
            say(f"sending on {describe(self._transmitter.chosen)}")
            say(f"listening on {describe(self._receiver.chosen)}")
            say(" ".join([interface.name, "is ready", *addresses]))
            self._carry(interface, name)

    def _carry(self, interface: Interface, name: str) -> None:
        """Passes the interface's packets to the link, and shows the link's state.

        A terminal shows the state as it is. A log gets a line for each change of it.
        """
        said: dict[str, object] = {"deafened": False}

        def tell(topic: str, state: object, line: str) -> None:
            if said.get(topic) != state and line:
                say(f"{name}: {line}")
            said[topic] = state

        gain_range = self._receiver.gain_range()
        with progress("link", None, "") as bar:
            bar.bar_format = "{desc}"
            while True:
                due_s = time.monotonic() + _REPORT_S
                while (left_s := due_s - time.monotonic()) > 0:
                    if packet := interface.read(left_s):
                        pdu.send(self.protocol, packet)
                for radio in (self._transmitter, self._receiver):
                    radio._require_radio()
                stats, chosen = self.protocol.stats(), self._receiver.chosen
                bar.set_description_str(f"{name}: {state_line(stats)}")
                state = stats["up"], stats["up"] and bar.disable and stats["mode"]
                tell("state", state, state_line(stats))
                tell("deafened", stats["deafened"], DEAFENED * stats["deafened"])
                radio_state = Radio(
                    chosen["freq"], chosen["gain"], gain_range, antenna=chosen["antenna"]
                )
                is_explained = bool(stats["up"] or stats["cause"])
                if found := self._diagnosis.step(is_explained, radio_state):
                    tell("cause", found[0], "down, {}: {}".format(*found))
                elif stats["up"]:
                    tell("cause", None, "")
