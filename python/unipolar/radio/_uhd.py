# SPDX-License-Identifier: GPL-3.0-or-later
"""The back end for UHD. docs/hardware.md gives the reason for each setting."""

import contextlib
import math
import weakref
from collections.abc import Hashable, Iterator, MutableMapping
from typing import Any

from .. import _runtime
from .._common.errors import RadioError
from .._common.units import hertz
from ._family import Family
from ._port import LO_INSIDE, MAX_OVERSAMPLING, RATE_TOLERANCE, Port, Span, becomes_true
from ._setup import CLEARANCE, Settings

LF_SUBDEVICES = ("A:0", "B:0", "A:A", "B:A")
# A B205mini needs three good readings in a row. It takes one a second from a PPS reference.
REFERENCE_TIMEOUT_S = 10.0
# A B210's fastest master clock with two channels.
_B210_CLOCK_HZ = 30.72e6
# Up to this frequency an X410 takes no more receive gain than this, whatever its range says.
_ZBX_LOW_BAND_HZ, _ZBX_LOW_BAND_GAIN_DB = 500e6, 38.0

# For each block whose LO another channel may share: that LO's name, and where the block put it.
_lo_users: MutableMapping[Any, tuple[Hashable, float]] = weakref.WeakKeyDictionary()
# Where each such LO was put last, perhaps by a block that is closed by now.
_lo_places: dict[Hashable, float] = {}


def configure(block: Any, settings: Settings) -> dict[str, Any]:
    """Set up every channel of a USRP Sink or USRP Source, and return what the radio really chose.

    Raises ValueError for a frequency or an antenna that the radio lacks, and RuntimeError
    if its LO does not lock. Any other difference from `settings` is logged as a warning.
    """
    is_sink = block.input_signature().max_streams() > 0
    return UhdPort(block, "tx" if is_sink else "rx").configure(settings)


def _span(values: Any) -> Span:
    return Span(values.start(), values.stop())


class UhdPort(Port):
    """One direction of a radio, reached through the methods of a gr-uhd block.

    A block of the user's own has no `radio`, and nothing resamples or shifts its samples.
    """

    def __init__(self, usrp: Any, direction: str, radio: Any = None, channels: Any = (0,)) -> None:
        super().__init__(usrp, direction, radio)
        self.family, self.channels = Family(direction, usrp.get_usrp_info()), channels
        self._has_digital_tuner: bool | None = None
        self._lo_freq = math.inf
        # The master clock at the last tuning, and the analogue filter that was set under it.
        self._tuned_clock_hz = self._filter_hz = 0.0
        # The block's further channels, which get the first channel's settings.
        streams = usrp.input_signature() if direction == "tx" else usrp.output_signature()
        self._followers = range(1, streams.max_streams())

    def _set(self, name: str, value: Any) -> Any:
        method = getattr(self.usrp, f"set_{name}")
        for channel in self._followers:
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

    def tune(self, settings: Settings) -> dict[str, float]:
        if self.mixer:
            return super().tune(settings)
        if settings.baseband:
            self._move_lo(0, 0)
            if self.direction == "rx":
                self._remove_dc(False)
            return {"freq": self.usrp.get_center_freq(), "lo_offset": 0.0}
        freq, span = settings.freq, self.freq_range()
        if span.clip(freq) != freq and span.low <= 0:
            raise RadioError(f"{self.family.front_end} has no LO: use baseband, or another subdev")
        self.check_freq(freq)
        offset = self._place_shared_lo(settings)
        is_clear = abs(offset) >= CLEARANCE * self.rate
        if self.direction == "rx" and settings.lo_offset is None:
            self._remove_dc(is_clear)
        if not is_clear:
            cure = ": try a master_clock_rate of twice the rate"
            if self._has_digital_tuner is False:
                cure = ": this radio has no digital tuner, so use tx and rx, which need none"
            self._warn(LO_INSIDE + (cure if settings.lo_offset is None else ""))
        reached = self.usrp.get_center_freq()
        if abs(reached - freq) > 1e-3 * self.rate:
            raise ValueError(f"the radio can only reach {hertz(reached)}, not freq {hertz(freq)}")
        self._narrow_filter(offset)
        self._await_lo()
        return {"freq": reached, "lo_offset": offset}

    def gain_range(self) -> Span:
        span = _span(self.usrp.get_gain_range())
        is_zbx = (self.direction, self.family.front_end) == ("rx", "ZBX")
        if is_zbx and self._lo_freq <= _ZBX_LOW_BAND_HZ:
            return Span(span.low, _ZBX_LOW_BAND_GAIN_DB)
        return span

    def freq_range(self) -> Span:
        return _span(self.usrp.get_freq_range())

    def rate_range(self) -> Span:
        return _span(self.usrp.get_samp_rates())

    def antennas(self) -> list[str]:
        return list(self.usrp.get_antennas())

    @contextlib.contextmanager
    def timed(self, time_s: float | None) -> Iterator[None]:
        if time_s is None or not self.family.can_time_changes:
            yield
            return
        self.usrp.set_command_time(type(self.usrp.get_time_now())(float(time_s)))
        try:
            yield
        finally:
            self.usrp.clear_command_time()
        self.time_s()  # the answer waits behind the change, so no burst can overtake the change

    def pass_on(self, items: dict[str, Any]) -> dict[str, Any]:
        _runtime.run_command(self.usrp, items)
        return {"antenna": self.usrp.get_antenna(), "gain": self.usrp.get_gain()}

    def is_lo_contested(self) -> bool:
        if self._tuned_clock_hz not in (0, self.usrp.get_clock_rate()):
            return True
        place = _lo_places.get(self.family.shared_lo, self._lo_freq)
        return abs(place - self._lo_freq) > 1e-4 * self.rate

    def _lacks_digital_tuner(self, settings: Settings) -> bool:
        """UHD does not say, so this asks once for an LO offset and sees whether the DSP moves."""
        if settings.baseband or self._lo_in_use() is not None:
            return False  # the trial would move the other channel's LO
        if self._has_digital_tuner is None:
            span = self.freq_range()
            freq = span.clip(settings.freq)
            offset = 100e3 if freq < (span.low + span.high) / 2 else -100e3
            # No LO lands on so odd a carrier, so a DSP always has something left to shift.
            result = self._request_tuning(freq + offset / math.pi, offset)
            self._has_digital_tuner = result.actual_dsp_freq != 0
        return not self._has_digital_tuner

    def _set_rate(self, settings: Settings) -> None:
        if self.radio and self._lacks_digital_tuner(settings):
            rates = self.usrp.get_samp_rates()
            self.usrp.set_samp_rate(self._start_mixer(settings, lambda to: rates.clip(to, True)))
            self.radio_rate = self.usrp.get_samp_rate()
            return
        # A B2xx moves its master clock to suit, and its rates with it. The others are asked only
        # for a rate that they have, since UHD would warn of any other.
        if self.family.is_b2xx or not self.radio:
            self.usrp.set_samp_rate(settings.rate)
        # UHD would lower the clock when two channels start, after the LO was placed for it.
        is_b210_pair = self._followers and self.family.is_b2xx
        while is_b210_pair and self.usrp.get_clock_rate() > _B210_CLOCK_HZ:
            self.usrp.set_clock_rate(self.usrp.get_clock_rate() / 2)
            self.usrp.set_samp_rate(settings.rate)
        if self.radio:
            self.usrp.set_samp_rate(self._rate_to_carry(settings.rate))
        self.radio_rate = self.usrp.get_samp_rate()
        resamples = self.radio and self.radio_rate > settings.rate * (1 + RATE_TOLERANCE)
        self.rate = settings.rate if resamples else self.radio_rate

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

    def _lo_is_locked(self) -> bool:
        sensors = (self.usrp.get_sensor("lo_locked", channel) for channel in (0, *self._followers))
        return "lo_locked" not in self.usrp.get_sensor_names() or all(s.to_bool() for s in sensors)

    def _remove_dc(self, on: bool) -> None:
        try:
            self._set("auto_dc_offset", on)
            # Switching off only freezes the estimate. A B2xx cannot zero it, and UHD would warn.
            if not on and not self.family.is_b2xx:
                self._set("dc_offset", 0j)
        except RuntimeError as error:  # an N3x0 and an X4xx refuse both, and an E3xx the zero
            if "NotImplementedError" not in str(error):
                raise

    def _choices(self) -> dict[str, Any]:
        return {
            "antenna": self.usrp.get_antenna(),
            "subdev": self.usrp.get_subdev_spec().strip(),
            "clock_source": self.usrp.get_clock_source(0),
            "master_clock_rate": self.usrp.get_clock_rate(),
        }

    def _set_subdev(self, subdev: str) -> None:
        self.usrp.set_subdev_spec(subdev, 0)
        self.family = Family(self.direction, self.usrp.get_usrp_info())

    def _lo_in_use(self) -> float | None:
        """Where another channel has put this channel's LO."""
        others = (user for block, user in _lo_users.items() if block is not self.usrp)
        return next((freq for name, freq in others if name == self.family.shared_lo), None)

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
                if self.family.front_end.startswith("Basic"):
                    self._warn("a Basic board's transformer blocks the lowest subcarriers")
                if self.family.is_baseband:
                    return
        raise RadioError("baseband needs an LF or Basic daughterboard, and this radio has none")

    def _place_shared_lo(self, settings: Settings) -> float:
        freq, other, clock_hz = settings.freq, self._lo_in_use(), self.usrp.get_clock_rate()
        # The largest LO offset that keeps the signal inside the analogue band.
        band = min(clock_hz, self.usrp.get_bandwidth_range().stop())
        room = max(0, band / 2 - CLEARANCE * self.rate)
        if other is not None and abs(other - freq) <= room:
            offset = self._move_lo(freq, other - freq)
        elif other is not None and self.usrp not in _lo_users:
            raise ValueError(
                f"two channels of this radio share one LO, which is at {hertz(other)}:"
                f" freq must be within {hertz(room)} of that"
            )
        else:
            if other is not None:  # a retune, which the other channel may be about to follow
                self._warn("two channels share one LO, so the other channel must be retuned too")
            usual = 0 if self._lacks_digital_tuner(settings) else min(self.rate, room)
            offset = self._place_lo(settings, usual, clock_hz / 2)
        if name := self.family.shared_lo:
            _lo_users[self.usrp], _lo_places[name] = (name, self._lo_freq), self._lo_freq
        return offset

    def _narrow_filter(self, offset: float) -> None:
        """An AD9361 opens its receive filter as wide as each new master clock. Strong neighbours
        then reach the converter, where our gain control cannot see them."""
        clock_hz, width = self.usrp.get_clock_rate(), 2 * (abs(round(offset, -3)) + self.rate)
        if self._lo_in_use() is not None:
            width = math.inf  # the other channel has the same filter, and its own offset
        is_new = (clock_hz, width) != (self._tuned_clock_hz, self._filter_hz)
        if is_new and self.direction == "rx" and self.family.has_ad9361:
            self._set("bandwidth", _span(self.usrp.get_bandwidth_range()).clip(width))
        self._tuned_clock_hz, self._filter_hz = clock_hz, width

    def _request_tuning(self, freq: float, offset: float) -> Any:
        from gnuradio import uhd

        return self._set("center_freq", uhd.tune_request(freq, offset))

    def _move_lo(self, freq: float, offset: float) -> float:
        # UHD ignores the LO offset of a request to an RFNoC radio that has no digital tuner.
        request = (self.freq_range().clip(freq + offset), 0) if self.mixer else (freq, offset)
        self._lo_freq = float(self._request_tuning(*request).actual_rf_freq)
        return self._lo_freq - freq
