# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio and its receiver in one block. Its help text is in grc/."""

from typing import Any

from gnuradio import blocks, gr

from .. import _native
from .._blocks.worker import PythonBlock
from .._common.settings import Settings as ModemSettings
from .._common.settings import checked, made_from
from ._changes import Change
from ._opening import open_port
from ._operator import Operator, take_over
from ._setup import DEFAULT_RATE, Settings
from ._usrp_block import UsrpBlock


class usrp_rx(UsrpBlock):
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
        diversity: bool = False,
        **modem: Any,
    ) -> None:
        settings = made_from(Settings, locals())
        modem.setdefault("effort", "auto")
        self.modem = receiver = _native.packet_rx(baseband=baseband, **modem)
        channel, diversity = checked("channel", channel, int), checked("diversity", diversity, bool)
        port = open_port(device, "rx", channel, settings, diversity)
        take_over(port, settings)
        operator = Operator(port, settings)
        super().__init__(operator, int(samples_out))
        chosen, mixer = self.chosen, port.mixer

        def describe_radio() -> None:
            """A USRP's own tags give the frequency, and the very sample at which it changed."""
            tuned = chosen["freq"] if mixer else None
            receiver._describe_radio(chosen["rate"], tuned, chosen["gain"])

        operator.on_change = describe_radio
        source = [operator.guard, *port.chain()]
        self.diversity_combiner = None
        if diversity:
            sps = modem.get("sps", ModemSettings.sps) * port.radio_rate / port.rate
            self.diversity_combiner = _native.diversity_combiner(min(round(sps), 64))
            self.connect((source[0], 1), (self.diversity_combiner, 1))
            source.insert(1, self.diversity_combiner)
        self.connect(*source, *([blocks.complex_to_real()] if baseband else []), self.modem)
        if samples_out:
            # The radio's tags give its own rate and LO, which are wrong after the mixer.
            gate = [blocks.tag_gate(gr.sizeof_gr_complex)] if mixer else []
            self.connect(source[-1], *gate, self)
        for name in ("pdus", "symbols", "channel", "stats", "profile"):
            self.expose_output(self.modem, name)
        relay = PythonBlock("usrp_rx", operator, inputs=["command"], keeps_order=True)
        self.expose_input(relay, "command")
        if transmitter := operator.device.users.get(("tx", 0)) if diversity else None:
            transmitter.request(Change())  # a B210 that is sending must open its second channel

    def _share_antenna(self, antenna: str) -> None:
        """Listens on the transmitter's connector, if the radio can."""
        if (port := self._operator.port).family.can_share_antenna and antenna in port.antennas():
            self.usrp.set_antenna(antenna)
            self.chosen["antenna"] = antenna

    # GRC's Function Probe reaches only a block's own methods.

    def snr_db(self) -> float:
        """The SNR of the latest packet."""
        return self.modem.snr_db()

    def levels_dbfs(self) -> list[float]:
        """With diversity, each antenna's power at this moment."""
        return self.diversity_combiner.levels_dbfs() if self.diversity_combiner else []

    def profile(self) -> list[float]:
        """The SNR in dB of FFT bins 0 to N/2, for a transmitter to load."""
        return self.modem.profile()

    def packets_ok(self) -> int:
        """Packets whose CRC matched."""
        return self.modem.packets_ok()

    def packets_by_carrier(self) -> int:
        """Packets whose CRC matched, and which the carrier detector decoded."""
        return self.modem.packets_by_carrier()

    def packets_bad(self) -> int:
        """Packets that failed their CRC, or were cut off."""
        return self.modem.packets_bad()
