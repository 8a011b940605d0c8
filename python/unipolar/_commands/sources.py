# SPDX-License-Identifier: GPL-3.0-or-later
"""Listening to a radio or reading a recording, as `rx` and `inspect` both do."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import usrp_rx
from .._diagnosis import Finding, Radio, diagnose, flag_value
from .._diagnosis.symptoms import Symptoms
from .._errors import InputError
from .._pipelines.receiving import Listening, Tally, receive_recording
from .._search.capture import Tuning
from .._search.sample_type import misreading, true_type
from .._search.search import Finder
from .._search.tracker import Tracker
from .._settings import LINK, Settings
from .._transfer.inbox import Inbox
from ..radio._setup import describe, hertz
from ..recordings._base import Description, SampleStream, SampleType
from ..recordings._channels import Reading, channels_of, listed, readings_of
from ..recordings._create import check_recording, create_recording
from ..recordings._formats import FORMATS
from ..recordings._open import open_for_receiver, reading_of
from . import options

# The samples per chip that a tuner takes.
_MIN_RATIO, _MAX_RATIO = 1.35, 10_000


@dataclass
class Reception:
    """What was heard, and how it was listened to."""

    tally: Tally = field(default_factory=Tally)
    settings: Settings = field(default_factory=Settings)
    tuning: Tuning = field(default_factory=lambda: Tuning(None, None, 0.0))
    radio: Radio | None = None
    # The options that the search found, and what the user had stated wrongly.
    found: dict[str, float] | None = None
    corrections: list[Finding] = field(default_factory=list)
    # What was decoded, as --channel takes it, if the recording left a choice.
    channel: str | None = None

    def symptoms(self) -> Symptoms:
        return Symptoms(self.tally.monitor.samples(), self.settings, self.tuning)

    def diagnosis(self, symptoms: Symptoms | None = None) -> list[Finding]:
        found = diagnose(symptoms or self.symptoms(), self.radio)
        return found + [
            other for other in self.corrections if all(other.cause != f.cause for f in found)
        ]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_link(parser, scheme_help="(from the header)")
    options.add_receiving(parser)
    options.add_radio(parser)
    group = parser.add_argument_group(
        "recording, whose sample rate is --rate", conflict_handler="resolve"
    )
    group.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        metavar="FORMAT",
        help=f"overrides the name: {', '.join(FORMATS)}",
    )
    group.add_argument(
        "--channel",
        metavar="NAME",
        help="a column, a variable or a channel, or two as in 0,1 for I and Q (the one that holds "
        "packets); of a radio, a number (0)",
    )
    group.add_argument(
        "--chip-rate",
        type=options.positive,
        metavar="HZ",
        help="the signal's (rate / sps, or else found)",
    )
    group.add_argument(
        "--offset",
        type=options.quantity,
        metavar="HZ",
        help="where the carrier lies (0, or --freq less the metadata's centre, or else found)",
    )
    group.add_argument(
        "--no-mirror",
        action="store_true",
        help="try no other carrier, not even minus --offset for swapped I and Q",
    )


def _settings(arguments: argparse.Namespace, noted: dict[str, Any] | None = None) -> Settings:
    return options.settings(arguments, noted).replace(scheme=arguments.scheme or "auto")


def _knows_rate(arguments: argparse.Namespace, stream: SampleStream) -> bool:
    return bool(arguments.rate or (stream.rate and not stream.is_rate_assumed))


def _stated_rate(arguments: argparse.Namespace, stream: SampleStream) -> float | None:
    if arguments.rate:
        return float(arguments.rate)
    if stream.rate and stream.is_rate_assumed and arguments.chip_rate:
        # Times with no unit may well be in milliseconds.
        return (
            stream.rate if _MIN_RATIO <= stream.rate / arguments.chip_rate <= _MAX_RATIO else None
        )
    return stream.rate


def _stated_tuning(arguments: argparse.Namespace, stream: SampleStream) -> Tuning:
    offset, rate = arguments.offset, _stated_rate(arguments, stream)
    if offset is None and arguments.freq and stream.freq:
        offset = arguments.freq - stream.freq
    if rate is None and arguments.chip_rate and not offset and not arguments.no_mirror:
        rate = arguments.chip_rate * _settings(arguments, stream.link).sps  # until it is found
    return Tuning(rate, arguments.chip_rate, offset or 0.0, not arguments.no_mirror)


def _note_found(arguments: argparse.Namespace, stream: SampleStream, reception: Reception) -> None:
    stated, tuning = _stated_tuning(arguments, stream), reception.tuning
    rate, chip_rate, offset = tuning.rate or 1.0, tuning.chip_rate or 1.0, tuning.offset
    reception.found = {"rate": rate, "chip_rate": chip_rate, "offset": offset}
    flags = f"--rate {flag_value(rate)} --chip-rate {flag_value(chip_rate)}"
    flags += "" if reception.settings.baseband else f" --offset {flag_value(offset)}"
    is_assumed = not (_knows_rate(arguments, stream) or arguments.chip_rate)
    options.say(f"found the signal: {flags}" + " (the rate is assumed)" * is_assumed)

    expected = stated.chip_rate or rate / reception.settings.sps
    if (arguments.chip_rate or arguments.sps) and abs(chip_rate / expected - 1) > 3e-4:
        message = (
            f"the signal has {hertz(chip_rate, 'chip/s')}, not {hertz(expected, 'chip/s')}: give "
            f"{flags}"
        )
        reception.corrections.append(Finding("wrong_rate", message))
    if (arguments.offset is not None or stated.offset) and abs(
        offset - stated.offset
    ) > 0.3 * chip_rate:
        message = f"the carrier lies at {hertz(offset)}, not {hertz(stated.offset)}: give {flags}"
        reception.corrections.append(Finding("carrier_offset", message))


def _readings(arguments: argparse.Namespace, streams: list[SampleStream]) -> list[Reading]:
    readings = readings_of(streams, arguments.channel)
    if arguments.baseband:
        readings = [reading for reading in readings if not reading.is_complex]
    if not readings:
        raise InputError("its samples are complex, and --baseband is for real ones: leave it out")
    even = [reading for reading in readings if arguments.rate or not reading.stream.rate_fault]
    if not even:
        raise InputError(readings[0].stream.rate_fault)
    return even


def _note_outcome(
    arguments: argparse.Namespace, streams: list[SampleStream], finder: Finder, reception: Reception
) -> None:
    best, stream = finder.best, finder.best.reading.stream
    reception.settings, reception.tuning = best.settings, best.tuning
    for note in stream.notes:
        options.say(note)
    if arguments.offset is None and arguments.freq and not stream.freq:
        options.say("--freq is ignored, since the recording has no centre frequency: see --offset")
    if len(channels := channels_of(streams)) > 1:
        reception.channel = best.reading.name
        line = f"read {best.reading}" + ("" if best.reading.is_pair else f" of {listed(channels)}")
        if finder.rivals and not best.reading.is_pair:
            line += f"; packets are also in {listed(finder.rivals)}, which --channel picks"
        if len(streams) > 1 or not best.reading.is_stated:
            options.say(line)
    if best.was_found:
        _note_found(arguments, stream, reception)
    elif best.is_mirrored:
        options.say("the packets lay at minus the offset, as when I and Q are swapped")
        reception.tuning = best.tuning._replace(offset=-best.tuning.offset)


def _decode(
    arguments: argparse.Namespace,
    streams: list[SampleStream],
    inbox: Inbox | None,
    reception: Reception,
) -> SampleStream:
    """Returns the stream that gave most."""

    def tracker_for(reading: Reading) -> Tracker:
        stream = reading.stream
        settings, tuning = _settings(arguments, stream.link), _stated_tuning(arguments, stream)
        return Tracker(reading, settings, tuning, _knows_rate(arguments, stream))

    with reading_of(arguments.recording):
        finder = Finder(_readings(arguments, streams), tracker_for)
    try:
        with options.progress("reading", sum(stream.size or 0 for stream in streams), "B") as bar:
            receive_recording(
                finder, inbox, reception.tally, lambda count: bar.update(count * finder.frame_size)
            )
    finally:
        reception.tally.monitor = finder.best.monitor
        _note_outcome(arguments, streams, finder, reception)
    return finder.best.reading.stream


def read_recording(
    arguments: argparse.Namespace, inbox: Inbox | None, reception: Reception
) -> None:
    name, tally = arguments.recording, reception.tally
    with open_for_receiver(name, arguments.format, arguments.baseband) as streams:
        stream = _decode(arguments, streams, inbox, reception)
    if tally.packets_ok or tally.refusal:
        return
    stated = _stated_tuning(arguments, stream)
    if stream.is_raw:
        if reason := misreading(stream, reception.settings, stated):
            raise InputError(f"cannot read {name}: {reason}")
    elif actual := true_type(stream, reception.settings, stated):
        reason = f"its header says {stream.sample_type}, but its samples are {actual}"
        if name == "-" or Path(name).is_fifo():
            raise InputError(f"cannot read {name}: {reason}")
        options.say(f"{reason}, and are read as such")
        with open_for_receiver(name, arguments.format, arguments.baseband) as again:
            again[streams.index(stream)].sample_type = actual
            _decode(arguments, again, inbox, reception)


def _radio_channel(text: str | None) -> int:
    try:
        return options.whole(0, 255)(text or "0")
    except argparse.ArgumentTypeError:
        raise ValueError(f"a radio's --channel is a number from 0 to 255, not {text}") from None


@contextlib.contextmanager
def listening(
    arguments: argparse.Namespace,
    inbox: Inbox | None,
    reception: Reception,
    capture: str | None = None,
    on_samples: Callable[[Any], object] = lambda _: None,
) -> Iterator[Listening]:
    """Runs the radio, with a gain of its own choice unless one was given."""
    if arguments.offset or arguments.chip_rate:
        raise ValueError(
            "--offset and --chip-rate describe a recording: a radio has --freq and --rate"
        )
    if capture:
        check_recording(capture, not arguments.baseband, arguments.force)
    settings = reception.settings = _settings(arguments)
    keywords = options.radio_keywords(arguments) | settings.receiving()
    keywords["channel"] = _radio_channel(arguments.channel)
    radio = usrp_rx(arguments.device, samples_out=True, **keywords)
    chosen = radio.chosen
    reception.tuning = Tuning(chosen["rate"], None, 0.0, False)

    with contextlib.ExitStack() as stack:
        if capture:
            link = options.settings(arguments).keywords(*(key for key in LINK if key != "scheme"))
            kind = SampleType.of_part("f32", not arguments.baseband)
            about = Description(kind, chosen["rate"], chosen["freq"], link)
            on_samples = stack.enter_context(
                create_recording(capture, None, about, arguments.force)
            ).write
        # An interrupt is the usual way to stop, and must leave the capture whole.
        stack.enter_context(contextlib.suppress(KeyboardInterrupt))
        running = Listening(
            radio,
            inbox,
            reception.tally,
            baseband=arguments.baseband,
            chooses_gain=arguments.gain is None,
            on_samples=on_samples,
        )
        try:
            stack.enter_context(running).wait_for_gain()
            options.say(f"listening on {describe(chosen)}")
            yield running
        finally:
            reception.radio = Radio(chosen["freq"], chosen["gain"], radio.gain_range())
