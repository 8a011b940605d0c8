# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver has heard, and where its packets go."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import ArrayLike

from ..._common.settings import Settings
from ..._diagnosis import Finding, Radio, Symptoms, diagnose, told
from ..._survey.monitor import Monitor
from ..._survey.tuned import Tuning
from ...recordings._channels import Reading
from .packet_log import Log

# With one file complete, another that is still arriving may pause this long.
QUIET_S = 1.0
MEASURES = ("snr_db", "evm_db", "carrier_offset", "peak_snr_db")
_COUNTS = ("packets_ok", "packets_by_carrier", "packets_bad")
# The counters that a packet_rx has, and a Receiver lacks.
RADIO_COUNTS = ("packets_dropped", "overflows", "packets_skipped")


class Consumer(Protocol):
    """An Inbox of files, or the Playout of a stream."""

    def add(self, payload: bytes) -> None: ...

    def settled(self, quiet_s: float) -> bool: ...


@dataclass(frozen=True)
class Told:
    """A finding in words, as the results of `rx` and `inspect` list it."""

    cause: str
    message: str


@dataclass
class Reception:
    """What was heard, and how it was listened to."""

    settings: Settings = field(default_factory=Settings)
    tuning: Tuning = field(default_factory=lambda: Tuning(None))
    radio: Radio | None = None
    # The options that the search found, and what the user had stated wrongly.
    found: dict[str, float] | None = None
    corrections: list[Finding] = field(default_factory=list)
    # What was decoded, as --channel takes it, if the recording left a choice.
    channel: str | None = None
    packets_ok: int = 0
    packets_by_carrier: int = 0
    packets_bad: int = 0
    packets_dropped: int = 0
    packets_skipped: int = 0
    overflows: int = 0
    refusal: str = ""
    monitor: Monitor = field(default_factory=Monitor)
    # For a recording the monitor holds all channels, and this reading picks ours.
    reading: Reading | None = None
    latest_snr_db: float | None = None
    # How far into a recording the reading is.
    elapsed_s: float = 0.0
    # Gives the SNR of each bin, as the receiver has measured it.
    profile: Callable[[], ArrayLike] = list
    log: Log | None = None
    # With diversity, each branch's level at the loudest moment.
    branch_levels_dbfs: list[float] | None = None
    _measured: int = 0
    _sums: list[float] = field(default_factory=lambda: [0.0] * len(MEASURES))

    def measure(self, *values: float) -> None:
        """Takes one packet's MEASURES."""
        self.latest_snr_db = values[0]
        self._measured += 1
        self._sums = list(map(operator.add, self._sums, values))

    def note_branches(self, levels_dbfs: list[float]) -> None:
        if not self.branch_levels_dbfs or max(levels_dbfs) > max(self.branch_levels_dbfs):
            self.branch_levels_dbfs = [round(level, 1) for level in levels_dbfs]

    def count(self, receiver: Any, *more: str) -> None:
        """Copies the counters of a Receiver or a packet_rx."""
        for name in (*_COUNTS, "refusal", *more):
            setattr(self, name, getattr(receiver, name)())
        self.profile = receiver.profile

    @property
    def is_failing(self) -> bool:
        """True if nothing is good, or more packets are bad than overflows and chance explain."""
        unexplained = self.packets_bad - self.overflows
        return not self.packets_ok or unexplained > max(1, 0.02 * self.packets_ok)

    def status(self) -> str:
        """For a progress bar."""
        snr = "no packet yet" if self.latest_snr_db is None else f"SNR {self.latest_snr_db:.1f} dB"
        level = f"{max(self.monitor.level_dbfs, -200):.0f} dBFS"
        return f"{level}, {snr}, {self.packets_ok:,} good, {self.packets_bad:,} bad"

    def counts(self) -> dict[str, Any]:
        """The counts and the means, under their keys in the results of `rx` and `inspect`."""
        counts = {name: getattr(self, name) for name in (*_COUNTS, *RADIO_COUNTS)}
        for name, total, digits in zip(MEASURES, self._sums, (2, 2, 5, 2), strict=True):
            counts[name] = round(total / self._measured, digits) if self._measured else None
        notes = ("found", "channel", "branch_levels_dbfs")
        return counts | {name: getattr(self, name) for name in notes}

    def symptoms(self) -> Symptoms:
        samples = self.monitor.samples()
        if self.reading and samples.size:
            samples = self.reading.samples(samples)
        return Symptoms(samples, self.settings, self.tuning)

    def diagnosis(self, is_wanted: bool = False, symptoms: Symptoms | None = None) -> list[Told]:
        """Unless a diagnosis is wanted, the samples are examined only if packets are being lost."""
        is_wanted = is_wanted or self.is_failing or bool(self.refusal)
        try:
            found = diagnose(symptoms or self.symptoms(), self.radio) if is_wanted else []
        except Exception as error:  # what was received must still be reported
            found = [Finding("unknown.error", {"error": error})]
        if self.overflows and self.packets_bad:
            explained = ("dropped_samples", "unknown", "cut_off")
            found = [finding for finding in found if finding.cause not in explained]
            overflows = Finding("dropped_samples.overflows", {"count": self.overflows})
            found.insert(len(found) * self.is_failing, overflows)
        found += [c for c in self.corrections if all(c.cause != f.cause for f in found)]
        return [Told(**told(finding)) for finding in found]
