# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from a recording, wherever in it they turn out to be."""

import contextlib
import fcntl
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ... import _native
from ..._common.errors import InputError, after_checks
from ..._common.settings import Settings
from ..._common.units import decibels
from ..._diagnosis.tuning import MAX_OFFSET, MAX_RATE_ERROR, other_carrier, other_rate
from ..._diagnosis.words import spelled
from ..._survey.tuned import Packets, Tuning
from ...modem import Packet
from ...radio._setup import DEFAULT_RATE
from ...recordings._base import SampleStream, SampleType
from ...recordings._channels import Reading, channels_of, listed, readings_of
from ...recordings._open import open_streams, reading_of
from ..console import progress, say
from ..search.candidate import Candidate
from ..search.sample_type import true_type
from ..search.search import Search
from .reception import MEASURES, Reception

# The samples per chip that a tuner takes.
_MIN_RATIO, _MAX_RATIO = 1.35, 10_000
_MAX_SPS = 64
_NOT_REAL = "its samples are complex, and --baseband is for real ones: leave it out"
_NO_BRANCHES = "--diversity needs two complex channels that were sampled together"


def _facts_of(packet: Packet, heard: Candidate) -> dict[str, Any]:
    """The packet's fields, with its time and its frequency if the recording gives those."""
    (rate, _, offset), stream = heard.tuning, heard.reading.stream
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
        self._reception = reception
        with contextlib.ExitStack() as files:
            streams = self._open(files)
            stated = self._decode([self._combined(streams)] if self.diversity else streams)
        stream = stated.reading.stream
        if reception.counts["packets_ok"] or reception.refusal or not stream.may_be_mistyped:
            return
        with reading_of(self.name):
            if not (actual := true_type(stated, reception.monitor, reception.latest_snr_db)):
                return
            reason = f"its header says {stream.sample_type}, but its samples are {actual}"
            if self.name == "-" or Path(self.name).is_fifo():
                raise InputError(reason)
        say(f"{reason}, and are read as such")
        with contextlib.ExitStack() as files:
            again = self._open(files)
            again[streams.index(stream)].sample_type = actual
            self._decode(again)

    def _combined(self, streams: list[SampleStream]) -> SampleStream:
        """Adds two channels in phase: those that --channel names, or the first two complex ones."""
        with reading_of(self.name):
            names = self.channel.split(",") if self.channel else [None]
            branches = [r for name in names for r in readings_of(streams, name) if r.is_complex][:2]
            if len(branches) < 2 or (both := branches[0].stream) is not branches[1].stream:
                raise InputError(_NO_BRANCHES)
        rate, chip_rate, _ = (stated := self._stated(branches[0])).tuning
        sps = rate / chip_rate if rate and chip_rate else stated.settings.sps
        combiner = _native.BranchCombiner(min(max(round(sps), 2), _MAX_SPS))

        def chunks() -> Iterator[bytes]:
            for frames in both.frames():
                yield combiner.push(*(branch.samples(frames) for branch in branches)).tobytes()
                self._reception.note_branches(list(map(decibels, combiner.take_loudest())))
            yield combiner.flush().tobytes()

        kind, size = SampleType.named("cf32"), both.size // both.frame_size * 8
        added = replace(both, sample_type=kind, chunks=chunks(), size=size, may_be_mistyped=False)
        return added.with_channels(1)

    def _open(self, files: contextlib.ExitStack) -> list[SampleStream]:
        """To a command, a file that cannot be opened is unreadable input too."""
        pipe_form = "f32" if self.given.get("baseband") else "cf32"
        try:
            with reading_of(self.name):
                return open_streams(files, self.name, self.format, pipe_form)
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"cannot read {error.filename or self.name}: {reason}") from None

    def _stated(self, reading: Reading) -> Candidate:
        stream, offset, details = reading.stream, self.offset, self._reception.wants_response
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
        return Candidate(reading, settings, tuning, self.may_move, knows_rate, details)

    def _readings(self, streams: list[SampleStream]) -> list[Reading]:
        readings = readings_of(streams, None if self.diversity else self.channel)
        readings = [r for r in readings if not (r.is_complex and self.given.get("baseband"))]
        if not readings:
            raise InputError(_NOT_REAL)
        if not (even := [r for r in readings if self.rate or not r.stream.rate_fault]):
            raise InputError(readings[0].stream.rate_fault)
        return sorted(even, key=lambda reading: streams.index(reading.stream))

    def _decode(self, streams: list[SampleStream]) -> Candidate:
        """Returns what the options state for the reading that gave the most packets."""
        reception, consumer = self._reception, self._reception.consumer

        def deliver(samples: int, packets: Packets) -> None:
            for packet in packets:
                facts = _facts_of(packet, search.best) if reception.logs else None
                reception.note_burst(facts or {name: getattr(packet, name) for name in MEASURES})
                if packet.ok and consumer:
                    consumer.add(packet.payload)
            self.elapsed_s += samples / (search.best.tuning.rate or DEFAULT_RATE)
            if consumer:
                consumer.settled()
            bar.update(samples * search.best.reading.stream.frame_size)

        with reading_of(self.name):
            search = Search(self._readings(streams), self._stated)
        with after_checks(), progress("reading", sum(s.size for s in streams), "B") as bar:
            try:
                search.run(deliver)
            finally:
                stated = self._stated(search.best.reading)
                self._note_outcome(streams, search, stated)
        return stated

    def _note_outcome(self, streams: list[SampleStream], search: Search, stated: Candidate) -> None:
        reception, best, reading = self._reception, search.best, stated.reading
        reception.count(best.receiver)
        reception.monitor, reception.reading = search.monitor, reading
        is_borne_out = best.good or best.origin == "found"
        reception.settings = best.settings
        reception.tuning = best.tuning if is_borne_out else stated.tuning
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
        if best.origin == "found":
            self._note_found(stated, reception)
        elif best.origin == "mirrored" and best.good:
            say("the packets lay at minus the offset, as when I and Q are swapped")

    def _note_found(self, stated: Candidate, reception: Reception) -> None:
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
