# SPDX-License-Identifier: GPL-3.0-or-later
"""The interface to one direction of a radio. _uhd.py and _soapy.py implement it."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .. import _native
from .._blocks.worker import log
from .._common.errors import RadioError
from .._common.units import hertz
from ._family import Family
from ._setup import CLEARANCE, Settings, one_line_errors
from ._tuner import CARRIER_CLEARANCE, SoftwareTuner

# The default transmit gain is this far below the top. A B2xx then peaks at -25 dBm, which cannot
# harm another. A radio with less range than this starts at its lowest gain.
TX_BACK_OFF_DB = 45.0
LO_LOCK_TIMEOUT_S = 2.0
LO_INSIDE = "the LO lies inside the signal, and may spoil it"
# Rates this near are the same: a crystal's error is of that size.
RATE_TOLERANCE = 5e-6
# An X410 has these names for the usual connectors.
_CONNECTOR_NAMES = {"TX/RX": "TX/RX0", "RX2": "RX1"}


class Span(NamedTuple):
    low: float
    high: float

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)


def becomes_true(condition: Callable[[], bool], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {list(choices)}, not '{value}'")


class Port(ABC):
    """`usrp` is the gr-uhd or gr-soapy block. `radio` is the open USRP behind usrp_tx or usrp_rx.

    configure() sets `rate`, which is the modem's, and `radio_rate`. It sets `tuner` if the LO
    offset has to be made in software. chain() then gives the resampler and the mixer, if any.
    """

    # How many samples, at the radio's own rate, may still be buffered when a sink has taken them.
    buffer_samples = 5 * 2**17
    # A gain that the radio rounds by this much gets no warning. It is half of a HackRF's step.
    _gain_rounding_db = 1.0

    def __init__(self, usrp: Any, direction: str, radio: Any = None) -> None:
        self.usrp, self.direction, self.radio = usrp, direction, radio
        self.family = Family(direction)
        self.tuner: SoftwareTuner | None = None
        self.rate = self.radio_rate = 0.0
        # The carrier of a full-duplex link's other direction.
        self.other_freq = math.inf

    def configure(self, settings: Settings) -> dict[str, Any]:
        """Returns what the radio really chose."""
        with one_line_errors("set up the radio"):
            self.select(settings)
            self.rate, self.radio_rate = self._set_rate(settings)
            if not math.isclose(self.rate, settings.rate, rel_tol=RATE_TOLERANCE):
                self._warn(
                    f"the radio chose {hertz(self.rate, 'S/s')}, not {hertz(settings.rate, 'S/s')};"
                    " the other end must use the same rate"
                )
            freq, lo_offset = self.tune(settings)
            return {
                "freq": freq,
                "rate": self.rate,
                "gain": self.set_gain(settings.gain),
                "lo_offset": lo_offset,
                "hardware_rate": self.radio_rate,
            } | self._identity()

    def chain(self) -> list[Any]:
        """New blocks to put between a receiving radio and the modem, in their order."""
        if self.tuner:
            return self.tuner.chain()
        if self.rate == self.radio_rate:
            return []
        return [_native.radio_resampler(self.radio_rate, self.rate)]

    def set_gain(self, gain: float | None) -> float:
        """Returns the gain that the radio chose, in dB. None asks for our default."""
        span = self.gain_range()
        if gain is None and self.family.is_baseband:
            gain = span.low  # only the converter has any gain, which costs headroom
        elif gain is None:
            usual = span.high - TX_BACK_OFF_DB if self.direction == "tx" else sum(span) / 2
            gain = span.clip(usual)
        chosen = self._write_gain(span.clip(gain))
        if abs(span.clip(gain) - gain) > 0.5 or abs(chosen - gain) > self._gain_rounding_db:
            self._warn(
                f"the radio chose a gain of {chosen:g} dB, not {gain:g}:"
                f" it has {span.low:g} to {span.high:g}"
            )
        return chosen

    def connector(self, antenna: str) -> str:
        """The radio's own name for an antenna's connector. Raises ValueError if it has none."""
        names = self.antennas()
        if antenna not in names and _CONNECTOR_NAMES.get(antenna) in names:
            return _CONNECTOR_NAMES[antenna]
        check_choice("antenna", antenna, names)
        return antenna

    @contextlib.contextmanager
    def timed(self, time_s: float | None) -> Iterator[None]:
        """If the radio can time changes, those in the `with` block take effect at `time_s`."""
        if time_s is not None:
            raise ValueError("this radio has no timed commands")
        yield

    def pass_on(self, items: dict[str, Any]) -> dict[str, Any]:
        """Gives `usrp` those items of a command that we do not carry out ourselves. Returns the
        entries of configure()'s result that the items may have changed."""
        raise ValueError(f"this radio takes only freq, lo_offset and gain, not {', '.join(items)}")

    def is_lo_contested(self) -> bool:
        """True if another channel has moved this one's LO, or the clock that it was placed for."""
        return False

    def time_s(self) -> float:
        """The radio's clock, or infinity if it has none. Raises RuntimeError if it has gone."""
        return float(self.radio.time_s()) if self.radio else math.inf

    @abstractmethod
    def select(self, settings: Settings) -> None:
        """Choose the references and the front end, which decide what the ranges are."""

    @abstractmethod
    def gain_range(self) -> Span: ...

    @abstractmethod
    def freq_range(self) -> Span: ...

    @abstractmethod
    def rate_range(self) -> Span: ...

    @abstractmethod
    def antennas(self) -> list[str]: ...

    @abstractmethod
    def _set_rate(self, settings: Settings) -> tuple[float, float]:
        """Returns the modem's true rate, and the radio's."""

    @abstractmethod
    def _write_gain(self, gain: float) -> float:
        """Returns the gain as read back."""

    @abstractmethod
    def _set_lo(self, freq: float) -> float:
        """Tune the LO alone. Returns its true frequency."""

    @abstractmethod
    def _lo_is_locked(self) -> bool:
        """True also if the radio cannot tell."""

    @abstractmethod
    def _remove_dc(self, on: bool) -> None:
        """Switch the receiver's own DC removal, if it has any."""

    @abstractmethod
    def _identity(self) -> dict[str, Any]:
        """The entries of configure()'s result that name the radio and its connectors."""

    def check_freq(self, freq: float) -> None:
        low, high = self.freq_range()
        if not low <= freq <= high:
            raise ValueError(
                f"freq must be from {hertz(low)} to {hertz(high)} on this radio, not {hertz(freq)}"
            )

    def tune(self, settings: Settings) -> tuple[float, float]:
        """Returns the carrier's frequency, and the offset from the carrier to the LO."""
        tuner, freq, span = self.tuner, settings.freq, self.freq_range()
        assert tuner, "a radio with a digital tuner overrides this"
        self.check_freq(freq)
        offset = tuner.tune(
            settings, self.other_freq, lambda to: self._set_lo(span.clip(round(freq + to))) - freq
        )
        is_inside = abs(offset) < CLEARANCE * tuner.rate
        if self.direction == "rx":
            self._remove_dc(not is_inside)  # the tuner's own notch is far narrower
        if is_inside and (self.direction == "tx" or abs(offset) < CARRIER_CLEARANCE * tuner.rate):
            self._warn(LO_INSIDE)
        self._await_lo()
        return freq, offset

    def _await_lo(self) -> None:
        if not becomes_true(self._lo_is_locked, LO_LOCK_TIMEOUT_S):
            raise RadioError(f"the LO did not lock within {LO_LOCK_TIMEOUT_S:g} s")

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self.direction, text)
