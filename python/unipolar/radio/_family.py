# SPDX-License-Identifier: GPL-3.0-or-later
"""What UHD does not report about a USRP, and we know from its drivers' source."""

import re
from typing import Any


class Family:
    """`info` is get_usrp_info()'s answer. With no `info`, this describes a Soapy radio."""

    def __init__(self, direction: str, info: Any = None) -> None:
        keys = ("mboard_id", "mboard_serial", f"{direction}_subdev_name")
        board, serial, front_end = (str(info[key]) if info is not None else "" for key in keys)
        self.front_end = front_end
        self.names = {"radio": board, "serial": serial, "front_end": front_end}
        self.is_b2xx = "B2" in board
        self.has_ad9361 = self.is_b2xx or front_end == "E3xx"
        self.is_baseband = front_end.startswith(("LF", "Basic"))
        # One chip has two channels in both directions. Those channels share an LO in each
        # direction, and a retune stops the whole chip. "Magnesium" is an N300's or an N310's.
        self.has_one_chip = self.has_ad9361 or front_end == "Magnesium"
        # A name for the channel's LO, if another channel has the same LO.
        self.shared_lo = (board, serial, direction) if board.endswith("B210") else None
        if self.has_one_chip and not self.is_b2xx:  # an N310 has two such daughterboards
            self.shared_lo = (info[f"{direction}_serial"], serial, direction)
        # An E3xx that sends while it streams from TX/RX would set its switch both ways at once.
        self.can_share_antenna = front_end != "E3xx"
        # The silence that must lead each burst while the receiver is on TX/RX. An early UBX then
        # turns its amplifier off between bursts. UHD gives no figure, so 1 ms is a guess.
        self.warm_up_s = 1e-3 if "UBX" in front_end else 0.0
        # Whether the radio can hold a retune or a change of gain until a given time. On the other
        # families the host itself writes to the tuner, and a command time would only hold up the
        # control queue. An X3xx applies a timed shift of its transmit DSP only to a timed burst.
        self.can_time_changes = "N2" in board or ("X3" in board and direction == "rx")
        # Only the families before RFNoC can drop the rest of a burst that was late or ran dry.
        self.drops_rest = not re.search("[xne]3|x4", board, re.IGNORECASE)
