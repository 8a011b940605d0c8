# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio and the modem in one block. Their help text is in grc/."""

import atexit
import contextlib
import dataclasses
import math
import sys
import threading
import weakref
from collections.abc import Iterator
from time import monotonic, sleep
from typing import Any, cast

from gnuradio import blocks, gr

from .. import _native, pdu
from .._errors import RadioError, RadioGoneError
from .._pmt import to_pdu
from .._python_block import end_flowgraphs, log, watch_every_flowgraph
from .._settings import Settings as ModemSettings
from .._settings import checked
from . import _soapy, _uhd
from ._command_port import CommandPort
from ._drain import BurstMonitor, StreamFeeder
from ._port import Port, becomes_true
from ._setup import DEFAULT_RATE, Settings, default_padding
from ._watchdog import Watchdog

# send() waits while this many packets are ahead of it.
_BACKLOG = 32
# A receiver that takes no samples for this long is not running.
_IDLE_S = 0.2

# A flowgraph owns only the C++ half of a block, and a hierarchical block with ports owns itself.
# So both halves are kept until close(), whether or not the user keeps a reference.
_open_blocks: dict["_UsrpBlock", object] = {}


@atexit.register
def _close_all() -> None:
    """A networked radio that is not closed stays claimed, and the next program has to wait."""
    if _open_blocks:
        watch_every_flowgraph()
        end_flowgraphs()
        while _open_blocks:
            next(iter(_open_blocks)).close()


def _refuse_second_user(channel: object) -> None:
    """A block uses its channel while it runs, and before that if the program still has it."""
    for block in [block for block, used in _open_blocks.items() if used == channel]:
        has_name = sys.getrefcount(block) > 4  # the dictionary, the list, `block` and the argument
        if block._is_running() or (has_name and not block._has_run()):
            raise RadioError(
                f"another usrp_{block._direction} is using this channel of the radio:"
                " close() it first, or choose another channel"
            )


class _UsrpBlock(gr.hier_block2):
    """What the two directions share. `usrp` is the gr-uhd or gr-soapy block, and
    `chosen` its settings."""

    def __init__(
        self,
        direction: str,
        device: str,
        channel: int,
        settings: Settings,
        outputs: int = 0,
        diversity: bool = False,
    ) -> None:
        samples = gr.io_signature(outputs, outputs, outputs * gr.sizeof_gr_complex)
        super().__init__(f"usrp_{direction}", gr.io_signature(0, 0, 0), samples)
        channel, is_soapy = checked("channel", channel, int), device.startswith(_soapy.PREFIX)
        if diversity and (channel or is_soapy or settings.baseband):
            raise ValueError("diversity takes the RF channels 0 and 1 of a USRP")
        self._port: Port = (
            _soapy.open_port(device, direction, channel, settings)
            if is_soapy
            else _uhd.open_port(device, direction, channel, settings, diversity)
        )
        used = (self._port.channel_name() or object(), channel)
        _refuse_second_user(used)
        self._settings, self._direction, self._lock = settings, direction, threading.RLock()
        self.usrp = self._port.usrp
        self.chosen = self._port.configure(settings)
        self._watchdog = Watchdog(self._port.time_s)
        self._message_edges: list[tuple[Any, ...]] = []
        self.message_port_register_hier_in("command")
        self._wire(self, "command", CommandPort(cast("_UsrpBlock", weakref.proxy(self))), "command")
        _open_blocks[self] = used

    def _wire(self, *edge: Any) -> None:
        self.msg_connect(*edge)
        self._message_edges.append(tuple(weakref.proxy(e) if e is self else e for e in edge))

    def _has_run(self) -> bool:
        return self.usrp.detail() is not None

    def _is_running(self) -> bool:
        raise NotImplementedError

    def close(self) -> None:
        """Give up the radio, after the flowgraph has stopped. It is free once that is deleted."""
        if _open_blocks.pop(self, None):
            self._watchdog.close()
            while self._message_edges:
                # For an edge from our own port, GNU Radio removes it and then throws.
                with contextlib.suppress(RuntimeError):
                    self.msg_disconnect(*self._message_edges.pop())
            self.disconnect_all()
            del self.usrp, self._port

    def failure(self) -> str:
        """Why the USRP is taken to have gone. It is empty while the radio answers."""
        return self._watchdog.failure

    def _require_radio(self) -> None:
        if "_port" not in self.__dict__:
            raise RadioError(f"this usrp_{self._direction} is closed")
        if self.failure():
            raise RadioGoneError("cannot go on without the radio")

    def set_freq(self, freq: float) -> None:
        """Retune, with the LO offset kept."""
        self._tune(freq=freq)

    def _tune(self, **changes: Any) -> None:
        self._require_radio()
        if self._settings.baseband:
            log.warning("freq has no effect at baseband")
            return
        with self._lock:
            settings = dataclasses.replace(self._settings, **changes)
            self.chosen["freq"], self.chosen["lo_offset"] = self._port.tune(settings)
            self._settings = settings
            self._note_settings()

    def set_gain(self, gain: float | None) -> None:
        """In dB. None is our default for this radio."""
        self._require_radio()
        with self._lock:
            self.chosen["gain"] = self._port.set_gain(gain)
            self._note_settings()

    def _note_settings(self) -> None:
        pass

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
        self._queued, self._sending = 0, threading.Lock()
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
            self._monitor = BurstMonitor(self.modem, self.chosen["rate"], self._port.time_s)
            self._wire(self, "pdus", self.modem, "pdus")
            to_complex = [blocks.float_to_complex()] if baseband else []
            self.connect(self.modem, *to_complex, *self._port.chain(), self.usrp)
            self._wire(self.usrp, "async_msgs", self._monitor, "reports")

    @property
    def _drain(self) -> BurstMonitor | StreamFeeder:
        drain = self._monitor or self._feeder
        assert drain
        return drain

    def _is_running(self) -> bool:
        return self._drain._is_running

    def close(self) -> None:
        """Give up the radio, after the flowgraph has stopped. It is free once that is deleted."""
        super().close()
        if self._monitor:  # its clock would keep the radio open
            self._monitor.radio_time = lambda: 0.0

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
        diversity: bool = False,
        **modem: Any,
    ) -> None:
        settings = Settings(
            freq, rate, gain, lo_offset, antenna, subdev, clock_source, time_source, baseband
        )
        # A virtual radio at its fast pace waits for us, so we are never behind it.
        if modem.setdefault("effort", "auto") == "auto" and "pace=fast" in str(device):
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
