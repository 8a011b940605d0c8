# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds and opens a radio, and waits for one that another process has left claimed.

A networked USRP belongs to one process. If that process ends without closing the radio, the claim
lasts for some seconds. An N3xx, E3xx or X4xx then says so. An N2xx or X3xx just does not answer.
"""

import re
import time
from collections.abc import Callable

from .. import _runtime
from .._blocks.worker import await_closing_workers, log
from .._common.errors import RadioError
from .._common.settings import checked
from . import _soapy
from ._port import Port
from ._setup import Settings, device_arguments, one_line_errors, with_defaults
from ._uhd import UhdPort

# A claim lapses in 5 s where it shows, and in at most 3 s where it hides the radio.
CLAIMED_WAIT_S, HIDDEN_WAIT_S = 7.0, 4.0
_RETRY_S = 1.0
_CLAIMED = re.compile("tried to claim this device|Failed to claim device")
# UHD's names for the N2xx and the X3xx. With no type given, the radio may be either.
_TYPES_THAT_HIDE = ("usrp2", "x300", "virtual", "")


def once_free(device: str, attempt: Callable[[], _runtime.Usrp]) -> _runtime.Usrp:
    """Repeats `attempt` while its RuntimeError may come from a claim that is about to lapse."""
    may_hide = device_arguments(device).get("type", "") in _TYPES_THAT_HIDE
    since = None
    while True:
        tried = time.monotonic()
        try:
            return attempt()
        except RuntimeError as error:
            if is_claimed := bool(_CLAIMED.search(str(error))):
                wait_s, state = CLAIMED_WAIT_S, "the radio is claimed by another process"
            elif may_hide and "No devices found" in str(error):
                wait_s, state = HIDDEN_WAIT_S, "the radio is absent, or hidden by a claim on it"
            else:
                raise
            if since is None:
                since = tried
                log.warning("%s: waiting up to %g s", state, wait_s)
            elif tried - since > wait_s:
                busy = f"the radio '{device}' is busy: another process still has it claimed"
                raise RadioError(busy) if is_claimed else error from None
        time.sleep(_RETRY_S)


def open_usrp(device: str) -> _runtime.Usrp:
    with one_line_errors(f"open the radio '{device}'"):
        return once_free(device, lambda: _runtime.open_usrp(with_defaults(device)))


def open_port(
    device: str, direction: str, channel: int, settings: Settings, diversity: bool = False
) -> Port:
    is_soapy = checked("device", device, str).startswith(_soapy.PREFIX)
    if diversity and (channel or is_soapy or settings.baseband):
        raise ValueError("diversity takes the RF channels 0 and 1 of a USRP")
    await_closing_workers()  # one of them may still have this radio
    if is_soapy:
        return _soapy.open_port(device, direction, channel, settings)
    # Not at import: before GNU Radio 3.10.7, a user's pyuhd cannot share a process with gr-uhd.
    from gnuradio import uhd

    # The channels are counted first, since a USRP Sink crashes on one that the radio lacks.
    with one_line_errors(f"open the radio '{device}'"):
        radio, is_tx = open_usrp(device), direction == "tx"
        if not (count := radio.tx_channels() if is_tx else radio.rx_channels()):
            raise ValueError(f"the radio '{device}' has no {direction} channel")
        if diversity and count < 2:
            raise ValueError("diversity needs a radio with two receive channels, such as a B210")
        if not 0 <= channel < count:
            raise ValueError(f"channel must be from 0 to {count - 1} here, not {channel}")
        channels = [0, 1] if diversity else [channel]
        make = uhd.usrp_sink if is_tx else uhd.usrp_source
        block = make(with_defaults(device), uhd.stream_args(cpu_format="fc32", channels=channels))
        return UhdPort(block, direction, radio, channels)
