# SPDX-License-Identifier: GPL-3.0-or-later
"""What the diagnosis finds. `words` turns a finding into a message for one kind of reader."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True)
class Radio:
    """The receiving radio's settings, with which a change can name exact values."""

    freq: float
    gain_db: float
    gain_range: tuple[float, float]
    # The sender's settings, which are known only where one command drives both ends.
    tx_gain_db: float | None = None
    predistort: float | None = None
    # The connector that the receiver listens on.
    antenna: str = ""


class Change(NamedTuple):
    """New settings for one end of the link, or for both ends.

    A change of gain has `step_db`. It has the new gain too, if the present gain is known.
    """

    end: Literal["receiver", "sender", "both"]
    settings: dict[str, Any]
    step_db: int = 0


class Finding(NamedTuple):
    """`evidence` says what was measured. Any one of `changes` should be a cure.

    `advice` is for a reader who can make none of the changes.
    """

    cause: str
    evidence: str
    advice: str = ""
    changes: tuple[Change, ...] = ()


LOOK_AT_PLOTS = "look at the plots of inspect"
NO_HEADER = Finding(
    "unknown",
    "our sync word is there, but no cause that we know explains why no header can be read",
    LOOK_AT_PLOTS,
)


def transmit_gain_step(radio: Radio | None, step_db: int) -> Change:
    gain_db = radio.tx_gain_db if radio else None
    return Change("sender", {} if gain_db is None else {"tx_gain": gain_db + step_db}, step_db)


def receive_gain_step(radio: Radio | None, step_db: int) -> Change:
    """If the receiver's range has no room for half of the step, the transmitter takes the step."""
    if radio is None:
        return Change("receiver", {}, step_db)
    low, high = radio.gain_range
    possible_db = int(min(max(step_db, low - radio.gain_db), high - radio.gain_db))
    if possible_db / step_db < 0.5:
        return transmit_gain_step(radio, step_db)
    return Change("receiver", {"gain": radio.gain_db + possible_db}, possible_db)
