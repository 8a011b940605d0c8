# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive a file from a radio or a recording. It appears only once its hash matches.

With --stream, pass a live stream to standard output as it comes.

examples:
  gr_unipolar rx --device type=b200 --freq 915M --out photo.jpg --timeout 30
  gr_unipolar rx --in photo.sigmf --out photo.jpg --json
  gr_unipolar rx --in dongle.cu8 --rate 2.4M --out photo.jpg
  gr_unipolar rx --stream --device type=b200 --freq 915M | ffplay -
"""

import argparse
import contextlib
import fcntl
import math
import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._files import check_output, scratch_folder
from .._pipelines.receiving import Tally
from .._profiles import save_profile
from .._results import as_json
from .._transfer.inbox import Inbox, partials_of
from .._transfer.stream_output import open_output
from .._transfer.stream_receiver import Playout
from ..recordings._open import is_part_of
from . import options, sources
from .report import report, stream_report, summary, wait_with_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--device", metavar="ARGS", help="such as type=b200, or soapy:driver=rtlsdr"
    )
    source.add_argument("--in", dest="recording", metavar="RECORDING", help="- is standard input")
    parser.add_argument(
        "--out", metavar="FILE", help="- is standard output; without it, only check"
    )
    parser.add_argument(
        "--stream", action="store_true", help="write what tx --stream sends to --out (-), live"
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
    parser.add_argument(
        "--capture", metavar="RECORDING", help="keep what the radio heard, as in heard.sigmf"
    )
    parser.add_argument(
        "--save-profile", metavar="FILE", help="write each carrier's SNR, for tx --profile"
    )
    sources.add_arguments(parser)


def _widen_input_pipe() -> None:
    """A pipe hands over 64 KiB at a time, and each such read costs more than its samples do."""
    with contextlib.suppress(OSError):
        fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, 1 << 20)


def _listen(arguments: argparse.Namespace, consumer: Any, reception: sources.Reception) -> None:
    if arguments.recording == "-":
        _widen_input_pipe()
    if arguments.recording is not None:
        sources.read_recording(arguments, consumer, reception)
        return
    with sources.listening(arguments, consumer, reception, arguments.capture) as radio:
        if isinstance(consumer, Inbox):
            wait_with_progress(radio, consumer, reception.tally, arguments.timeout)
        else:  # a bar would break into the text on a terminal
            for _ in radio.until_complete(arguments.timeout):
                pass


def _diagnosis(reception: sources.Reception, is_complete: bool) -> list[dict[str, str]]:
    tally, findings = reception.tally, reception.corrections
    if tally.is_failing or tally.refusal or not is_complete:
        with contextlib.suppress(KeyboardInterrupt):
            findings = reception.diagnosis()
    return [asdict(finding) for finding in findings]


def _save_profile(name: str | None, tally: Tally) -> str | None:
    """Returns the name, if there was a profile to save."""
    if name is None:
        return None
    if not np.size(profile := tally.profile()):
        options.say(f"no packet was heard, so {name} was not written")
        return None
    save_profile(name, profile)
    return name


def _receive(
    arguments: argparse.Namespace,
    reception: sources.Reception,
    consumer: Inbox | Playout,
    describe: Callable[[Tally], dict[str, Any]],
) -> int:
    """Listens, and reports however that ends. Returns the exit status."""
    failure = None
    try:
        with contextlib.closing(consumer), contextlib.suppress(KeyboardInterrupt):
            if isinstance(consumer, Inbox):
                consumer.resume()
            _listen(arguments, consumer, reception)
    except OSError as error:  # a full disk, say: what had arrived is still worth a report
        failure = error
    result: dict[str, Any] = describe(reception.tally) | {"found": reception.found}
    result["channel"] = reception.channel
    try:
        result["profile"] = _save_profile(arguments.save_profile, reception.tally)
    except OSError as error:
        result["profile"], failure = None, failure or error
    result["diagnosis"] = [] if failure else _diagnosis(reception, result["complete"])
    if arguments.json:
        print(as_json("rx", result))
    if failure:
        raise failure
    for line in summary(result, reception.settings.effort):
        options.say(line)
    return 0 if result["complete"] else 1


def _receive_stream(arguments: argparse.Namespace) -> int:
    is_live, reception = arguments.recording is None, sources.Reception()
    clock = time.monotonic if is_live else lambda: reception.tally.elapsed_s
    with open_output(arguments.out, arguments.force) as write:
        playout = Playout(write, options.say, clock, is_live)
        return _receive(arguments, reception, playout, lambda tally: stream_report(tally, playout))


def _receive_file(arguments: argparse.Namespace) -> int:
    kept = arguments.out not in (None, "-")
    if kept:
        # An existing file is no obstacle to resuming a transfer, which then gets the next name.
        check_output(Path(arguments.out), arguments.force or bool(partials_of(Path(arguments.out))))
    with contextlib.ExitStack() as stack:
        target = Path(arguments.out) if kept else stack.enter_context(scratch_folder()) / "file"
        inbox = Inbox(target, arguments.force, options.say)
        status = _receive(
            arguments, sources.Reception(), inbox, lambda tally: report(tally, inbox, kept)
        )
        if arguments.out == "-" and inbox.delivered:
            first, *others = inbox.delivered.values()
            with first.open("rb") as stream:
                shutil.copyfileobj(stream, sys.stdout.buffer)
            sys.stdout.buffer.flush()
            if others:
                raise RuntimeError(
                    "more than one file arrived, and only the first was written: give --out FILE"
                )
    if kept and inbox.delivered and target not in inbox.delivered.values():
        raise RuntimeError(f"{arguments.out} holds something else, and was left as it is")
    return status


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.save_profile == "-":
        raise ValueError("--save-profile must name a file")
    for flag, name in (("--out", arguments.out), ("--save-profile", arguments.save_profile)):
        if name in (None, "-"):
            continue
        if arguments.capture and is_part_of(name, arguments.capture):
            raise ValueError(f"{flag} and --capture name the same file")
        if name.endswith("/"):
            raise ValueError(f"{flag} must name a file, not the folder {name}")
        if arguments.recording and is_part_of(name, arguments.recording):
            raise ValueError(f"{flag} is the recording to be read")
    if arguments.save_profile is not None:
        if arguments.out and is_part_of(arguments.save_profile, arguments.out):
            raise ValueError("--save-profile and --out name the same file")
        check_output(Path(arguments.save_profile), arguments.force)


def run(arguments: argparse.Namespace) -> int:
    if arguments.stream and arguments.out is None:
        arguments.out = "-"
    if arguments.out == "-" and arguments.json:
        given = "--stream with no --out FILE" if arguments.stream else "--out -"
        raise ValueError(f"{given} and --json both need standard output")
    if arguments.capture and arguments.recording is not None:
        raise ValueError("--capture keeps what a radio heard, and --in is a recording already")
    _check_outputs(arguments)
    return _receive_stream(arguments) if arguments.stream else _receive_file(arguments)
