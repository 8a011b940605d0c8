# SPDX-License-Identifier: GPL-3.0-or-later
"""The back end for UHD. docs/hardware.md gives the reason for each setting."""

import contextlib
import math
import re
import weakref
from collections.abc import Callable, Iterator, MutableMapping
from typing import Any

import pmt

from .. import _runtime
from .._common.errors import RadioError
from .._common.units import hertz
from ._claim import once_free
from ._lo import LoPlanner
from ._port import RATE_TOLERANCE, Port, Span, becomes_true
from ._setup import CLEARANCE, Settings, device_arguments, one_line_errors
from ._tuner import MAX_OVERSAMPLING, SoftwareTuner, hardware_rate

ONE_CHANNEL = "diversity needs a radio with two receive channels, such as a B210"
LF_SUBDEVICES = ("A:0", "B:0", "A:A", "B:A")
# A B2xx's own 16 USB frames each way hold 16 ms at the default rate, less than a busy host needs.
USB_FRAMES = 256
_NETWORK_TYPES = ("usrp2", "x300", "n3xx", "e3xx", "x4xx")
# A B205mini needs three good readings in a row. It takes one a second from a PPS reference.
REFERENCE_TIMEOUT_S = 10.0
# The front ends of an E3xx and of an N300 or N310. As on a B210, the two channels of each have
# one LO between them in each direction.
_SHARED_LO_FRONT_ENDS = ("E3xx", "Magnesium")
# A B210's fastest master clock with two channels.
_B210_CLOCK_HZ = 30.72e6
# Up to this frequency an X410 takes no more receive gain than this, whatever its range says.
_ZBX_LOW_BAND_HZ, _ZBX_LOW_BAND_GAIN_DB = 500e6, 38.0

# For each block whose LO another channel may share: that LO's name, and where the block put it.
_lo_users: MutableMapping[Any, tuple[tuple[str, ...], float]] = weakref.WeakKeyDictionary()
# Where each such LO was put last, perhaps by a block that is closed by now.
_lo_places: dict[tuple[str, ...] | None, float] = {}


def with_defaults(device: str) -> str:
    """The device arguments that we open a radio with."""
    given = device_arguments(device)
    # Over Ethernet the socket is the buffer, and over PCIe UHD's own frame counts are larger.
    has_address = any("addr" in key or key.startswith("resource") for key in given)
    if has_address or given.get("type") in _NETWORK_TYPES:
        return device
    frames = [
        f"{key}={USB_FRAMES}" for key in ("num_recv_frames", "num_send_frames") if key not in given
    ]
    return ",".join(filter(None, (device, *frames)))


def configure(block: Any, settings: Settings) -> dict[str, Any]:
    """Set up every channel of a USRP Sink or USRP Source, and return what the radio really chose.

    Raises ValueError for a frequency or an antenna that the radio lacks, and RuntimeError
    if its LO does not lock. Any other difference from `settings` is logged as a warning.
    """
    from gnuradio import uhd

    is_sink = isinstance(block, uhd.usrp_sink)
    port = UhdPort(block, "tx" if is_sink else "rx", uhd.tune_request, has_chain=False)
    streams = block.input_signature() if is_sink else block.output_signature()
    port.followers = list(range(1, streams.max_streams()))
    return port.configure(settings)


def open_port(
    device: str, direction: str, channel: int, settings: Settings, diversity: bool = False
) -> "UhdPort":
    """Opens a gr-uhd block."""
    # Not at import: before GNU Radio 3.10.7, gr-uhd and pyuhd cannot share a process.
    from gnuradio import uhd

    def open_channel(*numbers: int) -> UhdPort:
        stream = uhd.stream_args(cpu_format="fc32", channels=list(numbers))
        make, more = (uhd.usrp_sink, [""]) if direction == "tx" else (uhd.usrp_source, [])
        with one_line_errors(f"open the radio '{device}'"):
            block = once_free(device, lambda: make(with_defaults(device), stream, *more))
        return UhdPort(block, direction, uhd.tune_request)

    port = open_channel(0)
    # Asked for a channel that the radio lacks, a USRP Sink throws and then crashes.
    if channel or diversity:
        boards = range(port.usrp.get_num_mboards())
        count = sum(len(port.usrp.get_subdev_spec(board).split()) for board in boards)
        if diversity and count < 2:
            raise ValueError(ONE_CHANNEL)
        if not 0 <= channel < count:
            raise ValueError(f"channel must be from 0 to {count - 1} here, not {channel}")
        port = open_channel(0, 1) if diversity else open_channel(channel)
        port.followers = [1] * diversity
    return port


def _span(values: Any) -> Span:
    return Span(values.start(), values.stop())


@contextlib.contextmanager
def _if_implemented() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "NotImplementedError" not in str(error):
            raise


class UhdPort(Port):
    """One direction of a radio, reached through the methods of a gr-uhd block.

    With `has_chain`, the samples will be resampled and shifted in software where that is needed.
    """

    def __init__(
        self, usrp: Any, direction: str, tune_request: Callable[..., Any], has_chain: bool = True
    ) -> None:
        super().__init__(usrp, direction)
        self._tune_request = tune_request
        self._has_chain = has_chain
        self._has_digital_tuner: bool | None = None
        self._lo_freq = math.inf
        # The master clock at the last tuning, and the analogue filter that was set under it.
        self._tuned_clock_hz = self._filter_hz = 0.0
        self._usrp_info: Any = None
        # The block's further channels, which get the first one's settings.
        self.followers: list[int] = []

    def _set(self, name: str, value: Any) -> Any:
        method = getattr(self.usrp, f"set_{name}")
        for channel in self.followers:
            method(value, channel)
        return method(value)

    def select(self, settings: Settings) -> None:
        for board in range(self.usrp.get_num_mboards()):
            # An X3xx resets its clocks on every choice, even of the source that it has.
            if settings.clock_source not in ("", self.usrp.get_clock_source(board)):
                self.usrp.set_clock_source(settings.clock_source, board)
            # On its internal clock, a B2xx has no reference to lock to.
            if settings.clock_source not in ("", "internal"):
                self._await_reference(board)
            if settings.time_source:
                self.usrp.set_time_source(settings.time_source, board)
        if settings.subdev:
            self._set_subdev(settings.subdev)
        elif settings.baseband:
            self._find_lf_board()
        if settings.antenna:
            self._set("antenna", self.connector(settings.antenna))
        elif settings.baseband and "A" in self.antennas():
            # An X3xx chooses the real mode by antenna, where an N2xx does so by subdevice.
            self._set("antenna", "A")

    def tune(self, settings: Settings) -> tuple[float, float]:
        if self.tuner:
            return self._tune_in_software(self.tuner, settings)
        if settings.baseband:
            self._move_lo(0, 0)
            if self.direction == "rx":
                self._remove_dc(False)
            return self.usrp.get_center_freq(), 0.0
        freq, span = settings.freq, self.freq_range()
        if span.clip(freq) != freq and span.low <= 0:
            raise RadioError(f"{self._front_end()} has no LO: use baseband, or another subdev")
        self.check_freq(freq)
        offset = self._place_lo(settings)
        is_clear = abs(offset) >= CLEARANCE * self.rate
        if self.direction == "rx" and settings.lo_offset is None:
            self._remove_dc(is_clear)
        if not is_clear:
            if settings.lo_offset is not None:
                cure = ""
            elif self.lacks_digital_tuner(settings):
                cure = ": this radio has no digital tuner, so use tx and rx, which need none"
            else:
                cure = ": try a master_clock_rate of twice the rate"
            self._warn(f"the LO lies inside the signal, and may spoil it{cure}")
        reached = self.usrp.get_center_freq()
        if abs(reached - freq) > 1e-3 * self.rate:
            raise ValueError(f"the radio can only reach {hertz(reached)}, not freq {hertz(freq)}")
        self._narrow_filter(offset)
        self._await_lo()
        return reached, offset

    def gain_range(self) -> Span:
        span = _span(self.usrp.get_gain_range())
        is_zbx = (self.direction, self._front_end()) == ("rx", "ZBX")
        if is_zbx and self._lo_freq <= _ZBX_LOW_BAND_HZ:
            return Span(span.low, _ZBX_LOW_BAND_GAIN_DB)
        return span

    def freq_range(self) -> Span:
        return _span(self.usrp.get_freq_range())

    def rate_range(self) -> Span:
        return _span(self.usrp.get_samp_rates())

    def antennas(self) -> list[str]:
        return list(self.usrp.get_antennas())

    def can_time_changes(self) -> bool:
        """On the other families the host itself writes to the tuner, so a change acts at once.
        A command time would then only hold up the radio's control queue. And an X3xx applies
        a timed shift of its transmit DSP only to a timed burst."""
        families = "N2" if self.direction == "tx" else "N2|X3"
        return bool(re.search(families, self._info("mboard_id")))

    @contextlib.contextmanager
    def timed(self, time_s: float | None) -> Iterator[None]:
        if time_s is None or not self.can_time_changes():
            yield
            return
        self.usrp.set_command_time(type(self.usrp.get_time_now())(float(time_s)))
        try:
            yield
        finally:
            self.usrp.clear_command_time()
        self.time_s()  # its answer waits behind the change, so no burst can overtake that

    def pass_on(self, items: dict[str, Any]) -> dict[str, Any]:
        command = pmt.make_dict()
        for key, value in items.items():
            command = pmt.dict_add(command, pmt.intern(key), value)
        _runtime.handle_message(self.usrp, pmt.intern("command"), command)
        return {"antenna": self.usrp.get_antenna(), "gain": self.usrp.get_gain()}

    def radio_id(self) -> int:
        return _runtime.radio_id(self.usrp)

    def retune_cuts_bursts(self) -> bool:
        """One chip has both directions of these radios, and a retune stops the whole chip."""
        return self._is_b2xx() or self._front_end() in _SHARED_LO_FRONT_ENDS

    def is_lo_contested(self) -> bool:
        if self._tuned_clock_hz not in (0, self.usrp.get_clock_rate()):
            return True
        place = _lo_places.get(self._shared_lo(), self._lo_freq)
        return abs(place - self._lo_freq) > 1e-4 * self.rate

    def can_share_antenna(self) -> bool:
        """An E3xx that sends while it streams from TX/RX would set its switch both ways at once."""
        return self._front_end() != "E3xx"

    def warm_up_s(self) -> float:
        """The silence that must lead each burst while the receiver is on TX/RX. An early UBX then
        turns its amplifier off between bursts. UHD gives no figure, so this one is a guess."""
        return 1e-3 if "UBX" in self._front_end() else 0.0

    def drops_rest(self) -> bool:
        """True if the radio can drop the rest of a burst that was late or ran dry."""
        return not re.search("[xne]3|x4", self._info("mboard_id"), re.IGNORECASE)  # before RFNoC

    def front_end_number(self, channel: int) -> int | None:
        """The number under which a B2xx reports a channel's bursts. None on other radios."""
        if not self._is_b2xx():
            return None
        return int(self.usrp.get_subdev_spec().split()[channel].endswith(":B"))

    def time_s(self) -> float:
        return _runtime.radio_time(self.usrp)

    def lacks_digital_tuner(self, settings: Settings) -> bool:
        """UHD does not say, so this asks once for an LO offset and sees whether the DSP moves."""
        if settings.baseband or self._lo_in_use() is not None:
            return False  # the trial would move the other channel's LO
        if self._has_digital_tuner is None:
            span = self.freq_range()
            freq = span.clip(settings.freq)
            offset = 100e3 if freq < (span.low + span.high) / 2 else -100e3
            result = self.usrp.set_center_freq(self._tune_request(freq, offset))
            self._has_digital_tuner = result.actual_dsp_freq != 0 or result.actual_rf_freq == freq
        return not self._has_digital_tuner

    def _set_rate(self, settings: Settings) -> tuple[float, float]:
        if self._has_chain and self.lacks_digital_tuner(settings):
            rates = self.usrp.get_samp_rates()
            self.usrp.set_samp_rate(hardware_rate(settings, lambda rate: rates.clip(rate, True)))
            self.tuner = SoftwareTuner(self.direction, settings, self.usrp.get_samp_rate())
            return settings.rate, self.tuner.radio_rate
        # A B2xx moves its master clock to suit, and its rates with it. The others are asked only
        # for a rate that they have, since UHD would warn of any other.
        if self._is_b2xx() or not self._has_chain:
            self.usrp.set_samp_rate(settings.rate)
        # UHD would lower the clock when two channels start, after the LO was placed for it.
        while self.followers and self._is_b2xx() and self.usrp.get_clock_rate() > _B210_CLOCK_HZ:
            self.usrp.set_clock_rate(self.usrp.get_clock_rate() / 2)
            self.usrp.set_samp_rate(settings.rate)
        if self._has_chain:
            self.usrp.set_samp_rate(self._rate_to_carry(settings.rate))
        radio_rate = float(self.usrp.get_samp_rate())
        resamples = self._has_chain and radio_rate > settings.rate * (1 + RATE_TOLERANCE)
        return settings.rate if resamples else radio_rate, radio_rate

    def _rate_to_carry(self, rate: float) -> float:
        """`rate` if the radio has it, and else the next above that divides the master clock evenly.

        An odd division would do without the half-band filters, and droop.
        """
        rates, clock = self.usrp.get_samp_rates(), self.usrp.get_clock_rate()
        if math.isclose(nearest := rates.clip(rate, True), rate, rel_tol=RATE_TOLERANCE):
            return float(nearest)
        if rate * MAX_OVERSAMPLING < rates.start():
            lowest = hertz(rates.start() / MAX_OVERSAMPLING, "S/s")
            raise ValueError(f"rate must be at least {lowest} here, not {hertz(rate, 'S/s')}")
        divisions = range(2 * int(clock / rate / 2), 0, -2)
        offered = (rates.clip(clock / division, True) for division in divisions)
        return float(next((found for found in offered if found > rate), rates.stop()))

    def _write_gain(self, gain: float) -> float:
        self._set("gain", gain)
        return float(self.usrp.get_gain())

    def _default_gain(self) -> float:
        if self._front_end().startswith(("LF", "Basic")):
            return self.gain_range().low  # only the converter has any, and it costs headroom
        return super()._default_gain()

    def _set_lo(self, freq: float) -> float:
        return freq + self._move_lo(freq, 0)

    def _lo_is_locked(self) -> bool:
        if "lo_locked" not in self.usrp.get_sensor_names():
            return True
        others = (self.usrp.get_sensor("lo_locked", channel) for channel in self.followers)
        return all(sensor.to_bool() for sensor in (self.usrp.get_sensor("lo_locked"), *others))

    def _remove_dc(self, on: bool) -> None:
        with _if_implemented():  # an N300, an N310 and an X4xx have no switch
            self._set("auto_dc_offset", on)
        # Switching off only freezes the estimate. A B2xx cannot zero it, and UHD would warn.
        if not on and not self._is_b2xx():
            with _if_implemented():  # nor can those three, or an E3xx
                self._set("dc_offset", 0j)

    def _identity(self) -> dict[str, Any]:
        return {
            "antenna": self.usrp.get_antenna(),
            "subdev": self.usrp.get_subdev_spec().strip(),
            "clock_source": self.usrp.get_clock_source(0),
            "master_clock_rate": self.usrp.get_clock_rate(),
            "radio": self._info("mboard_id"),
            "serial": self._info("mboard_serial"),
            "front_end": self._front_end(),
        }

    def _info(self, key: str) -> str:
        if self._usrp_info is None:  # a networked radio reads its EEPROM for each call
            self._usrp_info = self.usrp.get_usrp_info()
        return str(self._usrp_info[key])

    def _set_subdev(self, subdev: str) -> None:
        self._usrp_info = None
        self.usrp.set_subdev_spec(subdev, 0)

    def _front_end(self) -> str:
        return self._info(f"{self.direction}_subdev_name")

    def _is_b2xx(self) -> bool:
        return "B2" in self._info("mboard_id")

    def _has_ad9361(self) -> bool:
        return self._is_b2xx() or self._front_end() == "E3xx"

    def _shared_lo(self) -> tuple[str, ...] | None:
        """A name for this channel's LO, if another channel has the same one."""
        radio = self._info("mboard_id"), self._info("mboard_serial"), self.direction
        if self._front_end() in _SHARED_LO_FRONT_ENDS:
            return (*radio, self._info(f"{self.direction}_serial"))  # an N310 has two such boards
        return radio if radio[0].endswith("B210") else None

    def _lo_in_use(self) -> float | None:
        """Where another channel has put this one's LO."""
        name = self._shared_lo()
        others = (user for block, user in _lo_users.items() if block is not self.usrp)
        return next((freq for lo_name, freq in others if lo_name == name), None)

    def _await_reference(self, board: int) -> None:
        """Like gr-uhd, this only warns: the radio still runs, from its own oscillator."""
        if "ref_locked" in self.usrp.get_mboard_sensor_names(board) and not becomes_true(
            lambda: self.usrp.get_mboard_sensor("ref_locked", board).to_bool(), REFERENCE_TIMEOUT_S
        ):
            self._warn(
                f"the reference did not lock within {REFERENCE_TIMEOUT_S:g} s, so the frequency"
                " may be off: check the reference's cable and level"
            )

    def _find_lf_board(self) -> None:
        for subdev in LF_SUBDEVICES:
            with contextlib.suppress(RuntimeError):
                self._set_subdev(subdev)
                if self._front_end().startswith("Basic"):
                    self._warn("a Basic board's transformer blocks the lowest subcarriers")
                if self._front_end().startswith(("LF", "Basic")):
                    return
        raise RadioError("baseband needs an LF or Basic daughterboard, and this radio has none")

    def _place_lo(self, settings: Settings) -> float:
        if not (name := self._shared_lo()):
            return self._place_own_lo(settings)
        if (other := self._lo_in_use()) is None:
            offset = self._place_own_lo(settings)
        elif abs(other - settings.freq) <= self._lo_room():
            offset = self._move_lo(settings.freq, other - settings.freq)
        elif self.usrp in _lo_users:  # a retune, which the other channel may be about to follow
            self._warn("two channels share one LO, so the other channel must be retuned too")
            offset = self._place_own_lo(settings)
        else:
            raise ValueError(
                f"two channels of this radio share one LO, which is at {hertz(other)}:"
                f" freq must be within {hertz(self._lo_room())} of that"
            )
        _lo_users[self.usrp], _lo_places[name] = (name, self._lo_freq), self._lo_freq
        return offset

    def _place_own_lo(self, settings: Settings) -> float:
        room = 0 if self.lacks_digital_tuner(settings) else self._lo_room()
        planner = LoPlanner(self.direction, self.rate, room, self.usrp.get_clock_rate() / 2)
        return planner.place(
            settings, self.other_freq, lambda offset: self._move_lo(settings.freq, offset)
        )

    def _lo_room(self) -> float:
        """The largest LO offset that keeps the signal inside the analogue band."""
        band = min(self.usrp.get_clock_rate(), self.usrp.get_bandwidth_range().stop())
        return float(max(0, band / 2 - CLEARANCE * self.rate))

    def _narrow_filter(self, offset: float) -> None:
        """An AD9361 opens its receive filter as wide as each new master clock. Strong neighbours
        then reach the converter, where our gain control cannot see them."""
        clock_hz, width = self.usrp.get_clock_rate(), 2 * (abs(round(offset, -3)) + self.rate)
        if self._lo_in_use() is not None:
            width = math.inf  # the other channel has the same filter, and its own offset
        is_new = (clock_hz, width) != (self._tuned_clock_hz, self._filter_hz)
        if is_new and self.direction == "rx" and self._has_ad9361():
            self._set("bandwidth", _span(self.usrp.get_bandwidth_range()).clip(width))
        self._tuned_clock_hz, self._filter_hz = clock_hz, width

    def _move_lo(self, freq: float, offset: float) -> float:
        result = self._set("center_freq", self._tune_request(freq, offset))
        self._lo_freq = float(result.actual_rf_freq)
        return self._lo_freq - freq
