# SPDX-License-Identifier: GPL-3.0-or-later
"""The one place where a USRP is set up. docs/hardware.md gives the reasons."""

import contextlib
import logging
import math
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .._errors import RadioError

log = logging.getLogger("gnuradio.unipolar")

DEFAULT_RATE = 2e6
# Below the top of the range. A B2xx then peaks at -25 dBm, which cannot harm another.
# A daughterboard with less range than this starts at its lowest gain.
TX_BACK_OFF_DB = 45.0
PADDING_S = 100e-6
LOCK_TIMEOUT_S = 2.0
# Half the signal's width at two samples per chip, and a margin, as a share of the rate.
CLEARANCE = 0.4

NO_ANSWER = "no radio answered. Check its cable, power and address, or whether it is busy"

LF_SUBDEVICES = ("A:0", "B:0", "A:A", "B:A")
# A B2xx's own 16 frames hold 16 ms at the default rate, which a busy host soon overruns.
RECV_FRAMES = 256


@dataclass(frozen=True)
class Settings:
    """What to ask of one direction of a radio. None or "" leaves the choice to us."""

    freq: float = 0.0
    rate: float = DEFAULT_RATE
    gain: float | None = None
    lo_offset: float | None = None
    antenna: str = ""
    subdev: str = ""
    clock_source: str = ""
    time_source: str = ""
    baseband: bool = False

    def __post_init__(self) -> None:
        for name in ("freq", "rate", "gain", "lo_offset"):
            if not math.isfinite(getattr(self, name) or 0):
                raise ValueError(f"{name} must be a finite number, not {getattr(self, name)}")
        if not 0 < self.rate <= 1e9:
            raise ValueError(f"rate must be above 0 and at most 1 GS/s, not {self.rate:g}")


def hertz(value: float, unit: str = "Hz") -> str:
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= scale:
            return f"{value / scale:.7g} {prefix}{unit}"
    return f"{value:.7g} {unit}"


def describe(chosen: dict[str, Any]) -> str:
    """One line for what configure() returned."""
    tuning = f"{hertz(chosen['freq'])}, LO offset {hertz(round(chosen['lo_offset'], -2))}"
    tuning += f", gain {chosen['gain']:g} dB"
    place = tuning if chosen["freq"] or chosen["lo_offset"] else chosen["front_end"]
    return f"{chosen['radio']}, {hertz(chosen['rate'], 'S/s')}, {place}"


def with_defaults(device: str) -> str:
    """The device arguments that we open a radio with."""
    if "num_recv_frames" in device:
        return device
    return ",".join(filter(None, (device, f"num_recv_frames={RECV_FRAMES}")))


def default_padding(rate: float) -> int:
    """Zero samples at each end of a burst, in which the transmitter settles."""
    return math.ceil(PADDING_S * rate)


@contextlib.contextmanager
def one_line_errors(doing: str) -> Iterator[None]:
    """UHD's exceptions run over several lines, and pybind11 gives them all one type."""
    try:
        yield
    except RadioError:
        raise
    except RuntimeError as error:
        text = re.sub(r"\b\w+Error: ", "", " ".join(str(error).split()))
        if "No devices found" in text:
            text = NO_ANSWER
        raise RadioError(f"cannot {doing}: {text}") from None


def configure(block: Any, settings: Settings) -> dict[str, Any]:
    """Set up a USRP Sink or USRP Source, and return what the radio really chose.

    Raises ValueError for a frequency or an antenna that the radio lacks, and RuntimeError
    if it does not lock. Any other difference from `settings` is logged as a warning.
    """
    from gnuradio import uhd

    direction = "tx" if isinstance(block, uhd.usrp_sink) else "rx"
    return Port(block, direction, uhd.tune_request).configure(settings)


class Port:
    """One direction of a radio, reached through the methods of a gr-uhd block."""

    def __init__(self, usrp: Any, direction: str, tune_request: Callable[..., Any]) -> None:
        self.usrp = usrp
        self.direction = direction
        self._tune_request = tune_request

    def configure(self, settings: Settings) -> dict[str, Any]:
        with one_line_errors("set up the radio"):
            self.select(settings)
            self.usrp.set_samp_rate(settings.rate)
            rate = self.usrp.get_samp_rate()
            if not math.isclose(rate, settings.rate, rel_tol=1e-6):
                self._warn(
                    f"the radio chose {hertz(rate, 'S/s')}, not {hertz(settings.rate, 'S/s')};"
                    " the other end must use the same rate"
                )
            lo_offset = self._tune_baseband() if settings.baseband else self.tune(settings)
            return {
                "freq": self.usrp.get_center_freq(),
                "rate": rate,
                "gain": self.set_gain(settings.gain),
                "lo_offset": lo_offset,
                "antenna": self.usrp.get_antenna(),
                "subdev": self.usrp.get_subdev_spec().strip(),
                "clock_source": self.usrp.get_clock_source(0),
                "master_clock_rate": self.usrp.get_clock_rate(),
                "radio": self.usrp.get_usrp_info()["mboard_id"],
                "serial": self.usrp.get_usrp_info()["mboard_serial"],
                "front_end": self._front_end(),
            }

    def set_gain(self, gain: float | None) -> float:
        span = self.usrp.get_gain_range()
        low, high = span.start(), span.stop()
        if gain is None and self._front_end().startswith(("LF", "Basic")):
            gain = low  # only the converter has any, and it costs headroom
        elif gain is None:
            gain = max(low, high - TX_BACK_OFF_DB) if self.direction == "tx" else (low + high) / 2
        self.usrp.set_gain(gain)
        chosen = float(self.usrp.get_gain())
        if abs(chosen - gain) > 0.5:
            self._warn(
                f"the radio chose a gain of {chosen:g} dB, not {gain:g}: it has {low:g} to {high:g}"
            )
        return chosen

    def tune(self, settings: Settings) -> float:
        """Returns how far the LO ended up from the carrier."""
        freq, span = settings.freq, self.usrp.get_freq_range()
        if not span.start() <= freq <= span.stop() and span.start() <= 0:
            raise RadioError(f"{self._front_end()} has no LO: use baseband, or another subdev")
        if not span.start() <= freq <= span.stop():
            raise ValueError(
                f"freq must be from {hertz(span.start())} to {hertz(span.stop())}"
                f" on this radio, not {hertz(freq)}"
            )
        clear = CLEARANCE * self.usrp.get_samp_rate()
        if settings.lo_offset is not None:
            if abs(settings.lo_offset) > (most := self.usrp.get_clock_rate() / 2):
                raise ValueError(f"lo_offset must be within {hertz(most)} of 0 on this radio")
            offset = self._move_lo(freq, settings.lo_offset)
        else:
            wanted = self._best_lo_offset()
            offset = self._move_lo(freq, wanted)
            if abs(offset) < clear:  # perhaps the LO is at the end of its range
                offset = self._move_lo(freq, -wanted)
        if self.direction == "rx" and settings.lo_offset is None:
            self._remove_dc(abs(offset) >= clear)
        if abs(offset) < clear:
            cure = ": try a master_clock_rate of twice the rate" * (settings.lo_offset is None)
            self._warn(f"the LO lies inside the signal, and may spoil it{cure}")
        if abs(self.usrp.get_center_freq() - freq) > 1e-3 * self.usrp.get_samp_rate():
            reached = hertz(self.usrp.get_center_freq())
            raise ValueError(f"the radio can only reach {reached}, not freq {hertz(freq)}")
        if "lo_locked" in self.usrp.get_sensor_names():
            self._await("the LO", lambda: self.usrp.get_sensor("lo_locked"))
        return offset

    def select(self, settings: Settings) -> None:
        """Choose the references and the front end, which decide what the ranges are."""
        # An X3xx resets its clocks on every choice, even of the source that it has.
        if settings.clock_source not in ("", self.usrp.get_clock_source(0)):
            self.usrp.set_clock_source(settings.clock_source, 0)
        # On its internal clock, a B2xx has no reference to lock to.
        is_external = settings.clock_source not in ("", "internal")
        if is_external and "ref_locked" in self.usrp.get_mboard_sensor_names():
            self._await("the reference", lambda: self.usrp.get_mboard_sensor("ref_locked"))
        if settings.time_source:
            self.usrp.set_time_source(settings.time_source, 0)
        if settings.subdev:
            self.usrp.set_subdev_spec(settings.subdev, 0)
        elif settings.baseband:
            self._find_lf_board()
        antennas = list(self.usrp.get_antennas())
        if settings.antenna and settings.antenna not in antennas:
            raise ValueError(f"antenna must be one of {antennas}, not '{settings.antenna}'")
        # An X3xx chooses the real mode by antenna, where an N2xx does so by subdevice.
        if antenna := settings.antenna or ("A" if settings.baseband and "A" in antennas else ""):
            self.usrp.set_antenna(antenna)

    def _front_end(self) -> str:
        return str(self.usrp.get_usrp_info()[f"{self.direction}_subdev_name"])

    def _find_lf_board(self) -> None:
        for subdev in LF_SUBDEVICES:
            with contextlib.suppress(RuntimeError):
                self.usrp.set_subdev_spec(subdev, 0)
                if self._front_end().startswith("Basic"):
                    self._warn("a Basic board's transformer blocks the lowest subcarriers")
                if self._front_end().startswith(("LF", "Basic")):
                    return
        raise RadioError("baseband needs an LF or Basic daughterboard, and this radio has none")

    def _best_lo_offset(self) -> float:
        """The two ends go opposite ways, so neither's leakage meets the other's image."""
        rate = self.usrp.get_samp_rate()
        room = (
            min(self.usrp.get_clock_rate(), self.usrp.get_bandwidth()) - 2 * CLEARANCE * rate
        ) / 2
        return float(max(0, min(rate, room)) * (1 if self.direction == "tx" else -1))

    def _move_lo(self, freq: float, offset: float) -> float:
        result = self.usrp.set_center_freq(self._tune_request(freq, offset))
        return float(result.actual_rf_freq - freq)

    def _tune_baseband(self) -> float:
        self._move_lo(0, 0)
        if self.direction == "rx":
            self._remove_dc(False)
        return 0.0

    def _remove_dc(self, on: bool) -> None:
        self.usrp.set_auto_dc_offset(on)
        if not on:  # switching off only freezes the estimate
            self.usrp.set_dc_offset(0j)

    def _await(self, what: str, sensor: Callable[[], Any]) -> None:
        deadline = time.monotonic() + LOCK_TIMEOUT_S
        while not sensor().to_bool():
            if time.monotonic() > deadline:
                raise RadioError(f"{what} did not lock within {LOCK_TIMEOUT_S:g} s")
            time.sleep(0.005)

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self.direction, text)
