# SPDX-License-Identifier: GPL-3.0-or-later
"""What is asked of a radio, and how the outcome is worded. docs/hardware.md has the reasons."""

import contextlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .. import _runtime
from .._common.errors import RadioError
from .._common.units import hertz

DEFAULT_RATE = 2e6
PADDING_S = 100e-6
# Half the signal's width at two samples per chip, and a margin, as a share of the rate.
CLEARANCE = 0.4

# A B2xx's own 16 USB frames each way hold 16 ms at the default rate, less than a busy host needs.
_USB_FRAMES = 256
_NETWORK_TYPES = ("usrp2", "x300", "n3xx", "e3xx", "x4xx")

_NO_ANSWER = "no radio answered. Check its cable, power and address, or whether it is busy"
# How UHD, and SoapySDR's drivers for the RTL-SDR, HackRF, Pluto and LimeSDR, report no radio.
_NOTHING_FOUND = re.compile(
    "No devices found|No RTL-SDR devices found|no hackrf device matches"
    "|no device context found|no device found in this context|Failed to make connection"
)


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


def describe(chosen: dict[str, Any]) -> str:
    """One line for what configure() returned."""
    tuning = f"{hertz(chosen['freq'])}, LO offset {hertz(round(chosen['lo_offset'], -2))}"
    tuning += f", gain {chosen['gain']:g} dB"
    place = tuning if chosen["freq"] or chosen["lo_offset"] else chosen["front_end"]
    connector = f", connector {chosen['antenna']}" if chosen.get("antenna") else ""
    return f"{chosen['radio']}{connector}, {hertz(chosen['rate'], 'S/s')}, {place}"


def device_arguments(device: str) -> dict[str, str]:
    """The key=value pairs that both UHD and SoapySDR take."""
    with one_line_errors(f"open the radio '{device}'"):
        return _runtime.device_arguments(device)


def with_defaults(device: str) -> str:
    """The device arguments that we open a USRP with."""
    given = device_arguments(device)
    # Over Ethernet the socket is the buffer, and over PCIe UHD's own frame counts are larger.
    has_address = any("addr" in key or key.startswith("resource") for key in given)
    if has_address or given.get("type") in _NETWORK_TYPES:
        return device
    missing = (key for key in ("num_recv_frames", "num_send_frames") if key not in given)
    return ",".join(filter(None, (device, *(f"{key}={_USB_FRAMES}" for key in missing))))


def default_padding(rate: float) -> int:
    """Zero samples at each end of a burst, in which the transmitter settles."""
    return math.ceil(PADDING_S * rate)


def one_line(error: object) -> str:
    return " ".join(str(error).split())


@contextlib.contextmanager
def one_line_errors(doing: str) -> Iterator[None]:
    """UHD's exceptions run over several lines, and pybind11 gives them all one type."""
    try:
        yield
    except RadioError:
        raise
    except RuntimeError as error:
        text = re.sub(r"\b\w+Error: ", "", one_line(error))
        if _NOTHING_FOUND.search(text):
            text = f"{_NO_ANSWER}, then run gr_unipolar doctor"
        raise RadioError(f"cannot {doing}: {text}") from None
