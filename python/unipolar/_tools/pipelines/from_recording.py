# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a recording, wherever in it they turn out to be."""

import contextlib
import fcntl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..._common.errors import InputError, after_checks
from ..._common.settings import Settings
from ..._diagnosis.tuning import MAX_OFFSET, MAX_RATE_ERROR, other_carrier, other_rate
from ..._diagnosis.words import spelled
from ..._survey.tuned import Packets, Tuning
from ...modem import Packet
from ...radio._setup import DEFAULT_RATE
from ...recordings._base import SampleStream
from ...recordings._channels import Reading, channels_of, listed, readings_of
from ...recordings._open import open_for_receiver, reading_of
from ..console import progress, say
from ..search.hypotheses import Candidate, Hypothesis
from ..search.sample_type import true_type
from ..search.search import Search
from .diversity import branches_of, combined
from .reception import MEASURES, Reception

# The samples per chip that a tuner takes.
_MIN_RATIO, _MAX_RATIO = 1.35, 10_000


def _facts_of(packet: Packet, heard: Candidate) -> dict[str, Any]:
    """The packet's fields, with its time and its frequency if the recording gives those."""
    (rate, _, offset), stream = heard.hypothesis.tuning, heard.reading.stream
    time_s = None
    if rate:
        into_s = heard.first_frame / rate + packet.sample_offset / heard.receiver.rate
        earlier = [part for part in stream.times[1:] if part[0] <= into_s * rate]
        first, start_s = (earlier or stream.times[:1] or [(0, 0.0)])[-1]
        time_s = start_s + (into_s - first / rate)
    facts = {name: getattr(packet, name) for name in Packet.__annotations__}
    return facts | {"time": time_s, "freq": stream.freq and stream.freq + offset}


@dataclass
class RecordingSource:
    """A recording, and what the user has said of it. `given` has the modem's settings."""

    name: str
    given: dict[str, Any] = field(default_factory=dict)
    format: str | None = None
    channel: str | None = None
    rate: float | None = None
    chip_rate: float | None = None
    offset: float | None = None
    freq: float | None = None
    may_move: bool = True
    diversity: bool = False
    # How far into the recording the reading has come. This is the clock of a stream's playout.
    elapsed_s: float = 0.0

    def read(self, reception: Reception) -> None:
        if self.name == "-":
            # A pipe hands over 64 KiB at a time, and each such read costs more than its samples do.
            with contextlib.suppress(OSError):
                fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, 1 << 20)
        with self._open() as streams:
            if self.diversity:
                self._read_both(streams, reception)
                return
            stated = self._stated(self._decode(streams, reception))
        stream = stated.reading.stream
        if reception.counts["packets_ok"] or reception.refusal or not stream.may_be_mistyped:
            return
        with reading_of(self.name):
            if not (
                actual := true_type(stated, reception.monitor.samples(), reception.latest_snr_db)
            ):
                return
            reason = f"its header says {stream.sample_type}, but its samples are {actual}"
            if self.name == "-" or Path(self.name).is_fifo():
                raise InputError(reason)
        say(f"{reason}, and are read as such")
        with self._open() as again:
            again[streams.index(stream)].sample_type = actual
            self._decode(again, reception)

    def _read_both(self, streams: list[SampleStream], reception: Reception) -> None:
        with reading_of(self.name):
            branches = branches_of(streams, self.channel)
        stated = self._stated(branches[0])
        rate, chip_rate, _ = stated.tuning
        sps = rate / chip_rate if rate and chip_rate else stated.settings.sps
        self.channel = None
        self._decode([combined(*branches, sps, reception.note_branches)], reception)

    def _open(self) -> contextlib.AbstractContextManager[list[SampleStream]]:
        return open_for_receiver(self.name, self.format, bool(self.given.get("baseband")))

    def _stated(self, reading: Reading, details: bool = False) -> Hypothesis:
        stream, offset = reading.stream, self.offset
        settings = Settings.of(stream.link | {"scheme": "auto"} | self.given)
        if offset is None and self.freq and stream.freq:
            offset = self.freq - stream.freq
        rate = self.rate or stream.rate
        knows_rate = bool(self.rate or (stream.rate and not stream.is_rate_assumed))
        if self.chip_rate and not knows_rate:
            # Times with no unit may well be in milliseconds.
            rate = rate if rate and _MIN_RATIO <= rate / self.chip_rate <= _MAX_RATIO else None
            if rate is None and not offset and self.may_move:
                rate = self.chip_rate * settings.sps  # until it is found
        tuning = Tuning(rate, self.chip_rate, offset or 0.0)
        return Hypothesis(reading, settings, tuning, self.may_move, knows_rate, details=details)

    def _readings(self, streams: list[SampleStream]) -> list[Reading]:
        readings = readings_of(streams, self.channel)
        if self.given.get("baseband"):
            readings = [reading for reading in readings if not reading.is_complex]
        if not readings:
            raise InputError(
                "its samples are complex, and --baseband is for real ones: leave it out"
            )
        if not (even := [r for r in readings if self.rate or not r.stream.rate_fault]):
            raise InputError(readings[0].stream.rate_fault)
        return sorted(even, key=lambda reading: streams.index(reading.stream))

    def _decode(self, streams: list[SampleStream], reception: Reception) -> Reading:
        """Returns the reading that gave the most packets."""
        consumer, details = reception.consumer, reception.wants_response

        def deliver(samples: int, packets: Packets) -> None:
            for packet in packets:
                if reception.logs:
                    reception.note_burst(_facts_of(packet, search.best))
                else:
                    reception.note_burst({name: getattr(packet, name) for name in MEASURES})
                if packet.ok and consumer:
                    consumer.add(packet.payload)
            self.elapsed_s += samples / (search.best.hypothesis.tuning.rate or DEFAULT_RATE)
            if consumer:
                consumer.settled()
            bar.update(samples * search.best.reading.stream.frame_size)

        with reading_of(self.name):
            search = Search(self._stated(reading, details) for reading in self._readings(streams))
        size = sum(stream.size for stream in streams)
        with after_checks(), progress("reading", size, "B") as bar:
            try:
                search.run(deliver)
            finally:
                self._note_outcome(streams, search, reception)
        return search.best.reading

    def _note_outcome(
        self, streams: list[SampleStream], search: Search, reception: Reception
    ) -> None:
        best, reading = search.best, search.best.reading
        stated, origin = self._stated(reading), best.hypothesis.origin
        reception.count(best.receiver)
        reception.monitor, reception.settings = search.monitor, best.settings
        reception.reading = reading
        is_borne_out = best.good or origin == "found"
        reception.tuning = best.hypothesis.tuning if is_borne_out else stated.tuning
        for note in reading.stream.notes:
            say(note)
        if self.offset is None and self.freq and not reading.stream.freq:
            say("--freq is ignored, since the recording has no centre frequency: see --offset")
        if len(channels := channels_of(streams)) > 1:
            reception.notes["channel"] = reading.name
            line = f"read {reading}" + ("" if reading.is_pair else f" of {listed(channels)}")
            if search.others and not reading.is_pair:
                line += f"; packets are also in {listed(search.others)}, which --channel picks"
            if len(streams) > 1 or not reading.is_stated:
                say(line)
        if origin == "found":
            self._note_found(stated, reception)
        elif origin == "mirrored" and best.good:
            say("the packets lay at minus the offset, as when I and Q are swapped")

    def _note_found(self, stated: Hypothesis, reception: Reception) -> None:
        tuning = reception.tuning
        rate, chip_rate, offset = tuning.rate or 1.0, tuning.chip_rate or 1.0, tuning.offset
        flags = {"rate": rate, "chip_rate": chip_rate, "offset": offset}
        reception.notes["found"] = dict(flags)
        if reception.settings.baseband:
            del flags["offset"]
        is_assumed = not (stated.knows_rate or self.chip_rate)
        say(f"found the signal: {spelled(flags)}" + " (the rate is assumed)" * is_assumed)

        expected = self.chip_rate or rate / reception.settings.sps
        is_rate_stated = self.chip_rate or "sps" in self.given
        if is_rate_stated and abs(chip_rate / expected - 1) > MAX_RATE_ERROR:
            reception.corrections.append(other_rate(chip_rate, expected, flags))
        error = offset - stated.tuning.offset
        is_offset_stated = self.offset is not None or stated.tuning.offset
        if is_offset_stated and abs(error) > MAX_OFFSET * chip_rate:
            reception.corrections.append(other_carrier(error, flags))
