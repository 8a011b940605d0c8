# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive a file from a radio or a recording. It appears only once its hash matches.

examples:
  gr_unipolar rx --device type=b200 --freq 915M --out photo.jpg --timeout 30
  gr_unipolar rx --in photo.sigmf --out photo.jpg --json
  gr_unipolar rx --in dongle.cu8 --rate 2.4M --chip-rate 1M --offset 300k --out photo.jpg
"""

import argparse
import contextlib
import math
import shutil
import sys
import tempfile
from pathlib import Path

from .. import usrp_rx
from .._errors import InputError
from .._files import check_output
from .._measure.results import as_json
from .._transfer.inbox import Inbox, partials_of
from .._transfer.receiving import Listening, Tally, receive_capture
from ..radio._setup import describe
from ..recordings._base import SampleStream
from ..recordings._capture import Capture, Tuning
from ..recordings._formats import FORMATS
from ..recordings._misreading import misreading
from ..recordings._open import is_part_of, open_for_receiver
from . import options
from .report import report, summary, wait_with_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--device", metavar="ARGS", help="such as type=b200, or soapy:driver=rtlsdr"
    )
    source.add_argument("--in", dest="recording", metavar="RECORDING", help="- is standard input")
    parser.add_argument(
        "--out", metavar="FILE", help="- is standard output; without it, only check"
    )
    parser.add_argument("--force", action="store_true", help="replace an existing file")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument(
        "--timeout",
        type=options.positive,
        default=math.inf,
        metavar="SECONDS",
        help="give up on a radio after this long without a packet (never)",
    )
    options.add_link(parser)
    options.add_receiving(parser)
    options.add_radio(parser)
    group = parser.add_argument_group("recording, whose sample rate is --rate")
    group.add_argument("--format", type=str.lower, choices=FORMATS, help="overrides the name")
    group.add_argument(
        "--chip-rate", type=options.positive, metavar="HZ", help="the signal's (rate / sps)"
    )
    group.add_argument(
        "--offset",
        type=options.quantity,
        metavar="HZ",
        help="where the carrier lies (0, or --freq less the metadata's centre)",
    )
    group.add_argument(
        "--no-mirror", action="store_true", help="do not try minus --offset, for swapped I and Q"
    )


def _tuning(arguments: argparse.Namespace, recording: SampleStream) -> Tuning:
    offset = arguments.offset
    if offset is None and arguments.freq and recording.freq:
        offset = arguments.freq - recording.freq
    elif offset is None and arguments.freq:
        options.say("--freq is ignored, since the recording has no centre frequency: see --offset")
    if recording.is_retuned:
        options.say("the radio was retuned in this recording: give each part's --offset in turn")
    rate = arguments.rate or recording.rate
    return Tuning(rate, arguments.chip_rate, offset or 0.0, not arguments.no_mirror)


def _from_recording(arguments: argparse.Namespace, inbox: Inbox, tally: Tally) -> None:
    with open_for_receiver(arguments.recording, arguments.format, arguments.baseband) as recording:
        settings = options.settings(arguments, recording.link)
        tuning = _tuning(arguments, recording)
        capture = Capture(recording, settings, tuning)
        sample_size = recording.sample_type.size
        try:
            with options.progress("reading", recording.size, "B") as bar:
                receive_capture(
                    capture, inbox, tally, lambda count: bar.update(count * sample_size)
                )
        finally:
            if capture.is_mirrored:
                options.say("the packets lay at minus the offset, as when I and Q are swapped")
        heard = tally.packets_ok or tally.refusal
        if not heard and (reason := misreading(recording, settings, tuning)):
            raise InputError(f"cannot read {arguments.recording}: {reason}")


def _from_radio(arguments: argparse.Namespace, inbox: Inbox, tally: Tally) -> None:
    if arguments.offset or arguments.chip_rate:
        raise ValueError(
            "--offset and --chip-rate describe a recording: a radio has --freq and --rate"
        )
    modem = options.settings(arguments).receiving()
    radio = usrp_rx(arguments.device, **options.radio_keywords(arguments) | modem)
    with Listening(radio, inbox, tally) as listening:
        options.say(f"listening on {describe(radio.chosen)}")
        wait_with_progress(listening, inbox, arguments.timeout)


def run(arguments: argparse.Namespace) -> int:
    kept = arguments.out not in (None, "-")
    if arguments.out == "-" and arguments.json:
        raise ValueError("--out - and --json both need standard output")
    if kept:
        if arguments.out.endswith("/"):
            raise ValueError(f"--out must name a file, not the folder {arguments.out}")
        # With a transfer still to finish, a file that is in the way is kept, as if both came now.
        check_output(Path(arguments.out), arguments.force or bool(partials_of(Path(arguments.out))))
        if arguments.recording and is_part_of(arguments.out, arguments.recording):
            raise ValueError("--out is the recording to be read")

    with tempfile.TemporaryDirectory() as scratch:
        inbox = Inbox(Path(arguments.out) if kept else Path(scratch, "file"), arguments.force)
        tally = Tally()
        failure = None
        try:
            with contextlib.closing(inbox), contextlib.suppress(KeyboardInterrupt):
                inbox.resume()
                (_from_radio if arguments.recording is None else _from_recording)(
                    arguments, inbox, tally
                )
        except OSError as error:  # a full disk, say: what had arrived is still worth a report
            failure = error
        result = report(tally, inbox, kept)
        if arguments.json:
            print(as_json("rx", result))
        if failure:
            raise failure
        for line in summary(
            result, tally.refusal, arguments.detector == "envelope" and not arguments.baseband
        ):
            options.say(line)
        if arguments.out == "-" and inbox.delivered:
            first, *others = inbox.delivered.values()
            with first.open("rb") as stream:
                shutil.copyfileobj(stream, sys.stdout.buffer)
            sys.stdout.buffer.flush()
            if others:
                raise RuntimeError(
                    "more than one file arrived, and only the first was written: give --out FILE"
                )
    if kept and inbox.delivered and Path(arguments.out) not in inbox.delivered.values():
        raise RuntimeError(f"{arguments.out} holds something else, and was left as it is")
    return 0 if result["complete"] else 1
