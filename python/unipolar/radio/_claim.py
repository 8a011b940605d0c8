# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a USRP that another process may have left claimed.

A networked USRP belongs to one process, and if that ends without closing it, stays so for some
seconds. An N3xx, E3xx or X4xx says that it is claimed. An N2xx or X3xx just does not answer.
"""

import re
import time
from collections.abc import Callable
from typing import TypeVar

from .._common.errors import RadioError
from ._port import log
from ._setup import device_arguments

Opened = TypeVar("Opened")

# A claim lapses in 5 s where it shows, and in at most 3 s where it hides the radio.
CLAIMED_WAIT_S, HIDDEN_WAIT_S = 7.0, 4.0
_RETRY_S = 1.0
_CLAIMED = re.compile("tried to claim this device|Failed to claim device")
# UHD's names for the N2xx and the X3xx. With no type given, it may be either.
_TYPES_THAT_HIDE = ("usrp2", "x300", "virtual", "")


def once_free(device: str, attempt: Callable[[], Opened]) -> Opened:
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
                if is_claimed:
                    raise RadioError(
                        f"the radio '{device}' is busy: another process still has it claimed"
                    ) from None
                raise
        time.sleep(_RETRY_S)
