# SPDX-License-Identifier: GPL-3.0-or-later
"""The back end for SoapySDR, through gr-soapy. Its device arguments start with "soapy:"."""

import math
from collections.abc import Sequence
from typing import Any

from .._common.errors import RadioError
from .._tools.doctor import soapy_cure
from ._port import Port, Span, check_choice
from ._setup import Settings, device_arguments, one_line_errors, with_defaults

PREFIX = "soapy:"
# An RTL-SDR offers up to 3.2 MS/s, but is known to drop samples above this rate.
_RTL_SDR_MAX_RATE = 2.4e6
# An RTL-SDR's own 15 buffers last 55 ms each, and would hide a new gain. These last 7 ms.
_RTL_SDR_STREAM = "bufflen=32768,buffers=120"
# The gains of an RTL-SDR's usual tuner, an R820T or an R828D.
_R82XX_GAINS_DB = (
    *(0, 0.9, 1.4, 2.7, 3.7, 7.7, 8.7, 12.5, 14.4, 15.7, 16.6, 19.7, 20.7, 22.9, 25.4),
    *(28.0, 29.7, 32.8, 33.8, 36.4, 37.2, 38.6, 40.2, 42.1, 43.4, 43.9, 44.5, 48.0, 49.6),
)
# The drivers that queue more samples to send than Port assumes. SoapyHackRF has 15 buffers of
# 2**17 samples, and holds back one that is partly filled. LimeSuite has a FIFO of 2**22.
_BUFFER_SAMPLES = {"hackrf": 17 * 2**17, "lime": 34 * 2**17}


def open_port(device: str, direction: str, channel: int, settings: Settings) -> "SoapyPort":
    arguments = device.removeprefix(PREFIX)
    given = device_arguments(arguments)
    if not (driver := given.get("driver")):
        raise ValueError(f"'{device}' must name a driver, as in {PREFIX}driver=rtlsdr")
    if channel:
        raise ValueError(f"channel must be 0 on a Soapy radio, not {channel}")
    if settings.baseband:
        raise ValueError("baseband needs a USRP with an LF or Basic daughterboard, not Soapy")
    try:
        from gnuradio import soapy
    except ImportError as error:
        raise RadioError(f"this GNU Radio was built without gr-soapy ({error})") from None

    make = soapy.sink if direction == "tx" else soapy.source
    stream = _RTL_SDR_STREAM if (driver, direction) == ("rtlsdr", "rx") else ""
    arguments = with_defaults(arguments) if driver == "uhd" else arguments
    with one_line_errors(f"open the radio '{device}'"):
        try:
            block = make(arguments, "fc32", 1, "", stream, [""], [""])  # one channel, no settings
        except (RuntimeError, ValueError) as error:
            if "make() no match" in str(error):
                cure = soapy_cure(driver)
                raise RadioError(f"SoapySDR has no driver '{driver}': {cure}") from None
            if "Unsupported number of channels" in str(error):
                raise ValueError(f"the radio '{device}' has no {direction} channel") from None
            raise
    return SoapyPort(block, direction, given)


def _overall(ranges: Sequence[Any]) -> Span:
    return Span(min(part.minimum() for part in ranges), max(part.maximum() for part in ranges))


def _nearest_in_each(ranges: Sequence[Any], value: float) -> list[float]:
    return [_overall([part]).clip(value) for part in ranges]


def _hackrf_stages(gain_db: float) -> dict[str, float]:
    """A HackRF's receive gain, in the steps that its three stages have.

    The driver's own split ignores those steps, so the true gain can be 8 dB less than it reports.
    It also switches on the RF amplifier, which overloads easily, at less than half of the range.
    """
    lna_max_db, vga_max_db = 40, 62
    amp_db = 14 if gain_db > lna_max_db + vga_max_db else 0
    rest_db = 2 * round((gain_db - amp_db) / 2)
    lna_db = min(lna_max_db, 8 * (rest_db // 16))
    return {"AMP": amp_db, "LNA": lna_db, "VGA": rest_db - lna_db}


def _r82xx_gain(whole_db: int) -> float:
    """The tuner rounds a request up to its next step, and the driver reads back the request."""
    return next(step for step in _R82XX_GAINS_DB if step >= whole_db)


class SoapyPort(Port):
    """Channel 0 of a gr-soapy block. The LO offset is always made in software."""

    def __init__(self, block: Any, direction: str, arguments: dict[str, str]) -> None:
        super().__init__(block, direction)
        self._driver, serial = arguments["driver"], arguments.get("serial", "")
        # gr-soapy does not give Python the hardware's own name or serial.
        self.family.names.update(
            radio=f"Soapy {self._driver}", serial=serial, front_end=self._driver
        )
        self.buffer_samples = _BUFFER_SAMPLES.get(self._driver, self.buffer_samples)
        if self._driver == "rtlsdr":
            self._gain_rounding_db = 2.0
        # Tuning without naming the LO would hand its rounding error to the next component,
        # which on an RTL-SDR is the crystal's correction in ppm.
        self._lo_name = ("RF",) if "RF" in block.list_frequencies(0) else ()

    def select(self, settings: Settings) -> None:
        # Most drivers would ignore an unknown source.
        if settings.clock_source:
            check_choice("clock_source", settings.clock_source, self.usrp.list_clock_sources())
            self.usrp.set_clock_source(settings.clock_source)
        if settings.time_source:
            check_choice("time_source", settings.time_source, self.usrp.list_time_sources())
            self.usrp.set_time_source(settings.time_source)
        if settings.subdev:
            self.usrp.set_frontend_mapping(settings.subdev)
        if settings.antenna:
            self.usrp.set_antenna(0, self.connector(settings.antenna))
        if self._driver == "rtlsdr":
            # A new rate retunes it, and its PLL cannot lock to the 0 Hz that it starts with.
            self._move_lo(settings.freq, 0)
        # An AGC would follow the envelope, which carries the data.
        if self.direction == "rx" and self.usrp.has_gain_mode(0):
            self.usrp.set_gain_mode(0, False)

    def gain_range(self) -> Span:
        return _overall([self.usrp.get_gain_range(0)])

    def freq_range(self) -> Span:
        return _overall(self.usrp.get_frequency_range(0, *self._lo_name))

    def rate_range(self) -> Span:
        low, high = _overall(self.usrp.get_sample_rate_range(0))
        return Span(low, min(high, _RTL_SDR_MAX_RATE) if self._driver == "rtlsdr" else high)

    def antennas(self) -> list[str]:
        return list(self.usrp.list_antennas(0))

    def _set_rate(self, settings: Settings) -> None:
        def nearest(rate: float) -> float:
            rate, ranges = self.rate_range().clip(rate), self.usrp.get_sample_rate_range(0)
            return min(_nearest_in_each(ranges, rate), key=lambda found: abs(found - rate))

        # gr-soapy refuses any rate that is not exactly in the driver's list.
        self.usrp.set_sample_rate(0, self._start_mixer(settings, nearest))
        self.radio_rate = rate = self.usrp.get_sample_rate(0)
        # A HackRF's own choice of analogue filter would cut into a signal beside the LO.
        if widths := _nearest_in_each(self.usrp.get_bandwidth_range(0), rate):
            self.usrp.set_bandwidth(0, min((w for w in widths if w >= rate), default=max(widths)))

    def _write_gain(self, gain: float) -> float:
        if self._driver == "rtlsdr" and math.isclose(self.gain_range().high, _R82XX_GAINS_DB[-1]):
            # The driver drops the request's fraction of a dB.
            request = min(range(50), key=lambda whole_db: abs(_r82xx_gain(whole_db) - gain))
            self.usrp.set_gain(0, request)
            return _r82xx_gain(request)
        if (self._driver, self.direction) == ("hackrf", "rx"):
            for stage, stage_db in _hackrf_stages(gain).items():
                self.usrp.set_gain(0, stage, stage_db)
        else:
            self.usrp.set_gain(0, gain)
        return float(self.usrp.get_gain(0))

    def _move_lo(self, freq: float, offset: float) -> float:
        # A LimeSDR Mini chooses its band's ports only if no component is named.
        component = () if self._driver == "lime" else self._lo_name
        self.usrp.set_frequency(0, *component, self.freq_range().clip(round(freq + offset)))
        return float(self.usrp.get_frequency(0)) - freq

    def _lo_is_locked(self) -> bool:
        # In Python, read_sensor() gives the value in the sensor's description. SoapyUHD puts a
        # reading there, but a LimeSDR's always says "false".
        if self._driver != "uhd" or "lo_locked" not in self.usrp.list_sensors(0):
            return True
        return self.usrp.read_sensor(0, "lo_locked") in (True, "true")

    def _remove_dc(self, on: bool) -> None:
        if self.usrp.has_dc_offset_mode(0):
            self.usrp.set_dc_offset_mode(0, on)

    def _choices(self) -> dict[str, Any]:
        return {
            "antenna": self.usrp.get_antenna(0),
            "subdev": self.usrp.get_frontend_mapping().strip(),
            "clock_source": self.usrp.get_clock_source(),
            "master_clock_rate": self.usrp.get_master_clock_rate(),
        }
