# SPDX-License-Identifier: GPL-3.0-or-later
"""One direction of a radio: its set-up, and the place of its LO. _uhd.py and _soapy.py drive it.

An LO offset runs from the carrier to the LO. A radio with no digital tuner gets the offset in
software: the radio samples faster than the modem, and a mixer and a resampler lie between the two.
The modem then sees its own rate, and a carrier at 0 Hz.
"""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gnuradio import blocks, gr

from .. import _native
from .._blocks.worker import log
from .._common.errors import RadioError
from .._common.units import hertz
from ._family import Family
from ._setup import CLEARANCE, Settings, one_line_errors

# The default transmit gain is this far below the top. A B2xx then peaks at -25 dBm, which cannot
# harm another. A radio with less range than this starts at its lowest gain.
TX_BACK_OFF_DB = 45.0
LO_LOCK_TIMEOUT_S = 2.0
LO_INSIDE = "the LO lies inside the signal, and may spoil it"
# Rates this near are the same: a crystal's error is of that size.
RATE_TOLERANCE = 5e-6
# An X410 has these names for the usual connectors.
_CONNECTOR_NAMES = {"TX/RX": "TX/RX0", "RX2": "RX1"}
MAX_OVERSAMPLING = 512
# An LO and its image can reach another carrier that is within this many sample rates.
_NEAR_RATES = 4
# Beside such a carrier both ends' LOs lie on one side, so the receiver's offset is only this share.
_RECEIVER_SHARE = 0.6
# The usual LO offset in software, and the corner of the DC notch, as shares of the modem's rate.
_SOFTWARE_OFFSET, _DC_CORNER = 0.5, 5e-5
# An LO nearer than this share may fall on the carrier, once the crystals' errors are added.
_CARRIER_CLEARANCE = 0.05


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

    configure() sets `rate`, which is the modem's, and `radio_rate`. It sets `mixer` if the LO
    offset has to be made in software.
    """

    # How many samples, at the radio's own rate, may still be buffered when a sink has taken them.
    buffer_samples = 5 * 2**17
    # A gain that the radio rounds by this much gets no warning. It is half of a HackRF's step.
    _gain_rounding_db = 1.0

    def __init__(self, usrp: Any, direction: str, radio: Any = None) -> None:
        self.usrp, self.direction, self.radio = usrp, direction, radio
        self.family, self.channels = Family(direction), [0]
        self.chosen: dict[str, Any] = {}
        self.mixer: Any = None
        self._has_notch = False
        self.rate = self.radio_rate = 0.0
        # The carrier of a full-duplex link's other direction.
        self.other_freq = math.inf

    def configure(self, settings: Settings) -> dict[str, Any]:
        """Returns what the radio really chose."""
        with one_line_errors("set up the radio"):
            self.select(settings)
            self._set_rate(settings)
            if not math.isclose(self.rate, settings.rate, rel_tol=RATE_TOLERANCE):
                self._warn(
                    f"the radio chose {hertz(self.rate, 'S/s')}, not {hertz(settings.rate, 'S/s')};"
                    " the other end must use the same rate"
                )
            rates = {"rate": self.rate, "hardware_rate": self.radio_rate}
            chosen = self.tune(settings) | rates | {"gain": self.set_gain(settings.gain)}
            return chosen | self._choices() | self.family.names

    def chain(self) -> list[Any]:
        """New blocks to put between the modem and the radio, in the order that samples pass."""
        if self.direction == "tx":
            # A sink must not act on the modem's burst tags, since this stream never pauses.
            resampler = _native.radio_resampler(self.rate, self.radio_rate)
            return [blocks.tag_gate(gr.sizeof_gr_complex), resampler, self.mixer]
        chain = [self.mixer] if self.mixer else []
        if self.mixer or self.rate != self.radio_rate:
            chain.append(_native.radio_resampler(self.radio_rate, self.rate))
        if self._has_notch:
            from gnuradio import filter as filters  # slow to load, and a USRP does not need it

            # The radio's DC offset may lie inside the signal, so the notch is very narrow.
            pole = 1 - 2 * math.pi * _DC_CORNER * self.rate / self.radio_rate
            chain.insert(0, filters.iir_filter_ccd([1, -1], [1, -pole], False))
        return chain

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

    def timed(self, time_s: float | None) -> contextlib.AbstractContextManager[None]:
        """If the radio can time changes, those in the `with` block take effect at `time_s`."""
        if time_s is not None:
            raise ValueError("this radio has no timed commands")
        return contextlib.nullcontext()

    def pass_on(self, items: dict[str, Any]) -> dict[str, Any]:
        """Gives `usrp` those items of a command that we do not carry out ourselves. Returns the
        entries of configure()'s result that the items may have changed."""
        raise ValueError(f"this radio takes only freq, lo_offset and gain, not {', '.join(items)}")

    def is_lo_contested(self) -> bool:
        """True if another channel has moved the LO or the master clock since the last tuning."""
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
    def _set_rate(self, settings: Settings) -> None:
        """Sets `rate` and `radio_rate`."""

    @abstractmethod
    def _write_gain(self, gain: float) -> float:
        """Returns the gain as read back."""

    @abstractmethod
    def _move_lo(self, freq: float, offset: float) -> float:
        """Tunes to the carrier `freq`. Returns the offset that the LO really got."""

    @abstractmethod
    def _lo_is_locked(self) -> bool:
        """True also if the radio cannot tell."""

    @abstractmethod
    def _remove_dc(self, on: bool) -> None:
        """Switch the receiver's own DC removal, if it has any."""

    @abstractmethod
    def _choices(self) -> dict[str, Any]:
        """The entries of configure()'s result for the connector, the slot and the clock."""

    def check_freq(self, freq: float) -> None:
        low, high = self.freq_range()
        if not low <= freq <= high:
            raise ValueError(
                f"freq must be from {hertz(low)} to {hertz(high)} on this radio, not {hertz(freq)}"
            )

    def tune(self, settings: Settings) -> dict[str, float]:
        """Returns the true freq and lo_offset. A radio with a digital tuner overrides this."""
        self.check_freq(settings.freq)
        rate, is_rx, least = self.rate, self.direction == "rx", _CARRIER_CLEARANCE * self.rate
        # The DC notch stays in the chain, and would take a carrier that lay on the LO.
        if self._has_notch and self._asks_for_lo_on_carrier(settings):
            raise ValueError(f"lo_offset must be at least {hertz(least)} from 0 once rx is set up")
        room = self.radio_rate / 2 - CLEARANCE * rate
        offset = self._place_lo(settings, min(_SOFTWARE_OFFSET * rate, room), room)
        if abs(offset) > room + 0.1 * CLEARANCE * rate:
            raise RadioError(f"the radio put its LO {hertz(offset)} from freq, which is too far")
        self.mixer.set_phase_inc(2 * math.pi * (offset if is_rx else -offset) / self.radio_rate)
        if is_rx:
            self._remove_dc(abs(offset) >= CLEARANCE * rate)  # our own notch is far narrower
        if abs(offset) < (least if is_rx else CLEARANCE * rate):
            self._warn(LO_INSIDE)
        self._await_lo()
        return {"freq": settings.freq, "lo_offset": offset}

    def _asks_for_lo_on_carrier(self, settings: Settings) -> bool:
        offset = settings.lo_offset
        return offset is not None and abs(offset) < _CARRIER_CLEARANCE * settings.rate

    def _place_lo(self, settings: Settings, usual: float, limit: float) -> float:
        """Tunes with the user's LO offset, which may be up to `limit` in Hz, or else with one of
        the size `usual`. Returns the offset that the LO got."""
        freq, is_tx = settings.freq, self.direction == "tx"
        if settings.lo_offset is not None:
            if abs(settings.lo_offset) > limit:
                raise ValueError(f"lo_offset must be within {hertz(limit)} of 0 at this rate")
            return self._move_lo(freq, settings.lo_offset)
        # The two ends go opposite ways, so one end's leakage never meets the other end's image.
        wanted = usual if is_tx else -usual
        # The LO, and with it the image, goes on the far side from a near `other_freq`.
        if 0 < abs(spacing := freq - self.other_freq) < _NEAR_RATES * settings.rate:
            wanted = math.copysign(usual * (1 if is_tx else _RECEIVER_SHARE), spacing)
        offset = self._move_lo(freq, wanted)
        is_at_end_of_range = abs(offset) < 0.99 * min(abs(wanted), CLEARANCE * settings.rate)
        return self._move_lo(freq, -wanted) if is_at_end_of_range else offset

    def _start_mixer(self, settings: Settings, nearest: Callable[[float], float]) -> float:
        """Makes the LO offset in software from now on, and returns the rate for the radio itself.
        `nearest(rate)` is the closest rate that the radio has.

        The radio's rate is the lowest that holds the signal beside the LO, and a whole multiple of
        the modem's rate if one is near. A radio too slow for that runs at its highest rate.
        """
        self.rate = rate = settings.rate
        self.mixer = blocks.rotator_cc(0.0)
        self._has_notch = self.direction == "rx" and not self._asks_for_lo_on_carrier(settings)
        offset = _SOFTWARE_OFFSET * rate if settings.lo_offset is None else abs(settings.lo_offset)
        needed = rate + 2 * offset
        multiples = [rate * (math.ceil(needed / rate) + extra) for extra in range(3)]
        exact = [each for each in multiples if math.isclose(nearest(each), each, rel_tol=1e-9)]
        others = [nearest(wanted) for wanted in (needed, *multiples)]
        chosen = min(exact or [found for found in others if found >= needed] or [max(others)])
        if not rate <= chosen <= MAX_OVERSAMPLING * rate:
            low, high = hertz(nearest(0) / MAX_OVERSAMPLING, "S/s"), hertz(nearest(1e12), "S/s")
            raise ValueError(
                f"rate must be from {low} to {high} on this radio, not {hertz(rate, 'S/s')}"
            )
        return nearest(chosen)

    def _await_lo(self) -> None:
        if not becomes_true(self._lo_is_locked, LO_LOCK_TIMEOUT_S):
            raise RadioError(f"the LO did not lock within {LO_LOCK_TIMEOUT_S:g} s")

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self.direction, text)
