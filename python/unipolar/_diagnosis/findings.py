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
