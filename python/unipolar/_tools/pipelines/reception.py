# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver has heard, and where its packets go."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from ..._common.settings import Settings
from ..._diagnosis import Finding, Radio, Symptoms, diagnose, told
from ..._survey.monitor import Monitor
from ..._survey.tuned import Tuning
from ...recordings._channels import Reading
from ..transfer.air_time import fastest_mode
from ..transfer.inbox import Inbox
from ..transfer.stream_receiver import Playout
from .burst_logs import Log

# The measurements whose means are reported, each with its decimals.
MEASURES = {"snr_db": 2, "evm_db": 2, "carrier_offset": 5, "peak_snr_db": 2}
_COUNTS = ("packets_ok", "packets_by_carrier", "packets_bad")
_RADIO_COUNTS = ("packets_dropped", "overflows", "packets_skipped")


class Reception:
    """A source gives `consumer` each good payload, and each of `logs` the facts of every burst.
    With `wants_response`, those facts include the channel's response."""

    def __init__(
        self,
        consumer: Inbox | Playout | None = None,
        logs: Sequence[Log] = (),
        wants_response: bool = False,
    ) -> None:
        self.consumer, self.logs, self.wants_response = consumer, logs, wants_response
        # These have their keys in the results of `rx` and `inspect`: see docs/file-transfer.md.
        self.counts = dict.fromkeys((*_COUNTS, *_RADIO_COUNTS), 0)
        self.notes: dict[str, Any] = dict.fromkeys(("found", "channel", "branch_levels_dbfs"))
        self.settings, self.tuning, self.monitor = Settings(), Tuning(None), Monitor()
        self.radio: Radio | None = None
        # The monitor holds all channels of a recording, and this reading picks the decoded one.
        self.reading: Reading | None = None
        # What the user had stated wrongly, and why the receiver refused bursts, if it did.
        self.corrections: list[Finding] = []
        self.refusal = ""
        # Gives the SNR of each FFT bin, as the receiver has measured it.
        self.profile: Callable[[], Any] = list
        self.latest_snr_db: float | None = None
        self._measured, self._sums = dict.fromkeys(MEASURES, 0), dict.fromkeys(MEASURES, 0.0)

    def note_burst(self, facts: dict[str, Any]) -> None:
        """With no logs, `facts` needs only the MEASURES."""
        self.latest_snr_db = facts["snr_db"]
        for name in MEASURES:
            if math.isfinite(value := facts.get(name, math.nan)):
                self._measured[name] += 1
                self._sums[name] += value
        for log in self.logs:
            log(facts)

    def note_branches(self, levels_dbfs: list[float]) -> None:
        """With diversity, keeps each antenna's level at the loudest moment."""
        if not (loudest := self.notes["branch_levels_dbfs"]) or max(levels_dbfs) > max(loudest):
            self.notes["branch_levels_dbfs"] = [round(level, 1) for level in levels_dbfs]

    def count(self, receiver: Any) -> None:
        """Copies the counters of a Receiver or of a packet_rx, which has more of them."""
        self.counts |= {n: getattr(receiver, n)() for n in self.counts if hasattr(receiver, n)}
        self.refusal, self.profile = receiver.refusal(), receiver.profile

    def status(self) -> str:
        """The words of a progress bar."""
        snr = "no packet yet" if self.latest_snr_db is None else f"SNR {self.latest_snr_db:.1f} dB"
        counts = "{packets_ok:,} good, {packets_bad:,} bad".format_map(self.counts)
        return f"{max(self.monitor.level_dbfs, -200):.0f} dBFS, {snr}, {counts}"

    def result(self) -> dict[str, Any]:
        means = {
            name: round(self._sums[name] / count, MEASURES[name]) if count else None
            for name, count in self._measured.items()
        }
        result = self.counts | means | self.notes
        if self.consumer:
            result |= self.consumer.result()
            result["fastest_mode"] = self._fastest_mode(result)
        return result

    def _fastest_mode(self, result: dict[str, Any]) -> dict[str, Any] | None:
        """The modes' required SNRs hold for a flat radio channel, at the default N and prefix."""
        settings, (rate, chip_rate, _) = self.settings, self.tuning
        is_usual = (settings.fft_len, settings.cp_len) == (Settings.fft_len, Settings.cp_len)
        is_flat = not settings.baseband and not result["packets_by_carrier"]
        # Packets that are lost with SNR to spare show a neighbour or fades, which a mean SNR hides.
        good, lost = result["packets_ok"], max(result["packets_repaired"], result["packets_bad"])
        is_known = result["complete"] and result["peak_snr_db"] is not None
        if not (is_known and is_usual and is_flat and good and lost <= 1 + good / 50):
            return None
        return fastest_mode(result["peak_snr_db"], chip_rate or (rate and rate / settings.sps))

    @cached_property
    def symptoms(self) -> Symptoms:
        samples = self.monitor.samples()
        if self.reading and samples.size:
            samples = self.reading.samples(samples)
        return Symptoms(samples, self.settings, self.tuning)

    def diagnosis(self, is_wanted: bool = False) -> list[dict[str, str]]:
        """Unless a diagnosis is wanted, the samples are examined only if packets are being lost."""
        good, bad, overflows = (self.counts[n] for n in ("packets_ok", "packets_bad", "overflows"))
        # More packets are bad than overflows and chance explain.
        is_failing = not good or bad - overflows > max(1, 0.02 * good)
        is_wanted = is_wanted or is_failing or bool(self.refusal)
        found = diagnose(self.symptoms, self.radio) if is_wanted else []
        if overflows and bad:
            found = [f for f in found if f.cause not in ("dropped_samples", "unknown", "cut_off")]
            evidence = f"this host fell behind the radio {overflows} times"
            finding = Finding("dropped_samples", evidence, "lower --rate")
            found.insert(len(found) if is_failing else 0, finding)
        found += [c for c in self.corrections if all(c.cause != f.cause for f in found)]
        return list(map(told, found))
