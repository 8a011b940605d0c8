# SPDX-License-Identifier: GPL-3.0-or-later
"""Listening to a radio or reading a recording, as `rx` and `inspect` both do."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from .. import usrp_rx
from .._errors import InputError
from .._measure.diagnosis import Finding, Radio, diagnose, flag_value
from .._measure.symptoms import Symptoms
from .._settings import LINK, Settings
from .._transfer.inbox import Inbox
from .._transfer.receiving import Listening, Tally, receive_recording
from ..radio._setup import describe, hertz
from ..recordings._base import Description, SampleStream, SampleType
from ..recordings._capture import Tuning
from ..recordings._create import check_recording, create_recording
from ..recordings._finder import Finder
from ..recordings._formats import FORMATS
from ..recordings._misreading import misreading
from ..recordings._open import open_for_receiver
from . import options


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
    group = parser.add_argument_group("recording, whose sample rate is --rate")
    group.add_argument("--format", type=str.lower, choices=FORMATS, help="overrides the name")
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


def _stated_tuning(arguments: argparse.Namespace, recording: SampleStream) -> Tuning:
    offset = arguments.offset
    if offset is None and arguments.freq and recording.freq:
        offset = arguments.freq - recording.freq
    elif offset is None and arguments.freq:
        options.say("--freq is ignored, since the recording has no centre frequency: see --offset")
    if recording.is_retuned:
        options.say("the radio was retuned in this recording: give each part's --offset in turn")
    return Tuning(
        arguments.rate or recording.rate,
        arguments.chip_rate,
        offset or 0.0,
        not arguments.no_mirror,
    )


def _note_found(arguments: argparse.Namespace, stated: Tuning, reception: Reception) -> None:
    tuning = reception.tuning
    rate, chip_rate, offset = tuning.rate or 1.0, tuning.chip_rate or 1.0, tuning.offset
    reception.found = {"rate": rate, "chip_rate": chip_rate, "offset": offset}
    flags = f"--rate {flag_value(rate)} --chip-rate {flag_value(chip_rate)}"
    flags += "" if arguments.baseband else f" --offset {flag_value(offset)}"
    options.say(f"found the signal: {flags}" + ("" if stated.rate else " (the rate is assumed)"))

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


def read_recording(
    arguments: argparse.Namespace, inbox: Inbox | None, reception: Reception
) -> None:
    with open_for_receiver(arguments.recording, arguments.format, arguments.baseband) as recording:
        settings = reception.settings = _settings(arguments, recording.link)
        stated = reception.tuning = _stated_tuning(arguments, recording)
        finder = Finder(recording, settings, stated, reception.tally.monitor.push)
        sample_size = recording.sample_type.size
        try:
            with options.progress("reading", recording.size, "B") as bar:
                receive_recording(
                    finder, inbox, reception.tally, lambda count: bar.update(count * sample_size)
                )
        finally:
            reception.tuning = finder.tuning
            if finder.was_found:
                _note_found(arguments, stated, reception)
            elif finder.is_mirrored:
                options.say("the packets lay at minus the offset, as when I and Q are swapped")
                reception.tuning = stated._replace(offset=-stated.offset)
        heard = reception.tally.packets_ok or reception.tally.refusal
        if not heard and (reason := misreading(recording, settings, stated)):
            raise InputError(f"cannot read {arguments.recording}: {reason}")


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
    radio = usrp_rx(
        arguments.device,
        samples_out=True,
        **options.radio_keywords(arguments) | settings.receiving(),
    )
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
