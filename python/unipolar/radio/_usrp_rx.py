# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio and its receiver in one block. Its help text is in grc/."""

from typing import Any

from gnuradio import blocks, gr

from .. import _native
from .._common.settings import Settings as ModemSettings
from .._common.settings import checked
from ._port import becomes_true
from ._setup import DEFAULT_RATE, Settings, device_arguments
from ._usrp_block import UsrpBlock

# A receiver that takes no samples for this long is not running.
_IDLE_S = 0.2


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
        settings = Settings(
            freq, rate, gain, lo_offset, antenna, subdev, clock_source, time_source, baseband
        )
        # A virtual radio at its fast pace waits for us, so we are never behind it.
        waits = device_arguments(checked("device", device, str)).get("pace") == "fast"
        if modem.setdefault("effort", "auto") == "auto" and waits:
            modem["effort"] = "normal"
        receiver = _native.packet_rx(baseband=baseband, **modem)
        super().__init__(
            "rx", device, channel, settings, int(samples_out), checked("diversity", diversity, bool)
        )
        self.modem = receiver
        self._note_settings()
        tuner = self._port.tuner
        source = [self.usrp, *self._port.chain()]
        self.diversity_combiner = None
        if diversity:
            sps = modem.get("sps", ModemSettings.sps) * self._port.radio_rate / self._port.rate
            self.diversity_combiner = _native.diversity_combiner(min(round(sps), 64))
            self.connect((self.usrp, 1), (self.diversity_combiner, 1))
            source.insert(1, self.diversity_combiner)
        self.connect(*source, *([blocks.complex_to_real()] if baseband else []), self.modem)
        if samples_out:
            # The radio's tags give its own rate and LO, which are wrong after the tuner.
            gate = [blocks.tag_gate(gr.sizeof_gr_complex)] if tuner else []
            self.connect(source[-1], *gate, self)
        for port in ("pdus", "symbols", "channel", "stats", "profile"):
            self.message_port_register_hier_out(port)
            self._wire(self.modem, port, self, port)

    def _note_settings(self) -> None:
        """A USRP's own tags give the frequency, and the very sample at which it changed."""
        freq = self.chosen["freq"] if self._port.tuner else None
        self.modem._describe_radio(self.chosen["rate"], freq, self.chosen["gain"])

    def _is_running(self) -> bool:
        if not self._has_run():
            return False
        count = self.usrp.nitems_written(0)
        return becomes_true(lambda: self.usrp.nitems_written(0) != count, _IDLE_S)

    def _share_antenna(self, antenna: str) -> None:
        """Listens on the transmitter's connector, if the radio can."""
        if antenna in self._port.antennas():
            self.usrp.set_antenna(antenna)
            self.chosen["antenna"] = antenna

    # GRC's Function Probe reaches only a block's own methods.

    def snr_db(self) -> float:
        """Of the latest packet."""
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
        """Of those, the packets that the carrier detector decoded."""
        return self.modem.packets_by_carrier()

    def packets_bad(self) -> int:
        """Packets that failed their CRC, or were cut off."""
        return self.modem.packets_bad()
