# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive a file from a radio or a recording. The file appears only once its hash matches.

With --stream, pass a live stream to standard output as it comes.

examples:
  gr_unipolar rx --device type=b200 --freq 915M --out photo.jpg --timeout 30
  gr_unipolar rx --in photo.sigmf --out photo.jpg --json
  gr_unipolar rx --in dongle.cu8 --rate 2.4M --out photo.jpg
  gr_unipolar rx --stream --device type=b200 --freq 915M | ffplay -
"""

import argparse
import contextlib
import math
from pathlib import Path

from ..._common.errors import RadioGoneError, after_checks
from ..._common.files import check_output
from ..._common.profiles import save_profile
from ..._common.results import as_json
from ...recordings._open import is_part_of
from ..console import say
from ..pipelines.burst_logs import channel_arrays, csv_rows, open_log
from ..pipelines.from_recording import RecordingSource
from ..pipelines.reception import Reception
from ..transfer.ends import open_output
from ..transfer.inbox import Inbox, open_inbox
from ..transfer.stream_receiver import Playout
from . import options, sources
from .report import summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FILE", help="- is standard output (only check the file)")
    add("--stream", action="store_true", help="write what tx --stream sends to --out (-), live")
    timeout = "give up on a radio after this long without a packet (never)"
    add("--timeout", type=options.positive, default=math.inf, metavar="SECONDS", help=timeout)
    add("--capture", metavar="RECORDING", help="keep the radio's samples, as in heard.sigmf")
    add("--save-profile", metavar="FILE", help="write each subcarrier's SNR, for tx --profile")
    add("--save-channel", metavar="FILE.npz", help="keep each burst's time, SNR and response")
    add("--log", metavar="FILE.csv", help="write a row for each burst, as it comes")
    sources.add_arguments(parser, "--in", dest="recording")


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.out == "-" and arguments.json:
        given = "--stream with no --out FILE" if arguments.stream else "--out -"
        raise ValueError(f"{given} and --json both need standard output")
    if arguments.capture and arguments.recording is not None:
        raise ValueError("--capture keeps what a radio heard, and --in is a recording already")
    named = {"--capture": arguments.capture} if arguments.capture else {}
    for flag in ("--out", "--save-profile", "--save-channel", "--log"):
        name = getattr(arguments, flag[2:].replace("-", "_"))
        if name is None or (flag, name) == ("--out", "-"):
            continue
        if name == "-" or name.endswith("/"):
            raise ValueError(f"{flag} must name a file, not {name}")
        for other in (other for other in named if is_part_of(name, named[other])):
            raise ValueError(f"{flag} and {other} name the same file")
        if arguments.recording and is_part_of(name, arguments.recording):
            raise ValueError(f"{flag} is the recording to be read")
        if flag != "--out":
            check_output(Path(name), arguments.force)
        named[flag] = name


def _report(reception: Reception, arguments: argparse.Namespace, failure: Exception | None) -> int:
    """What had arrived before a `failure` is still reported."""
    result = reception.result()
    result.update(profile=None, diagnosis=[])
    if (name := arguments.save_profile) is not None and not len(reception.profile()):
        say(f"no packet was heard, so {name} was not written")
    elif name is not None:
        try:
            save_profile(name, reception.profile())
            result["profile"] = name
        except OSError as error:
            failure = failure or error
    if not failure:
        with contextlib.suppress(KeyboardInterrupt):
            result["diagnosis"] = reception.diagnosis(not result["complete"])
    if arguments.json:
        print(as_json("rx", result))
    for line in () if isinstance(failure, OSError) else summary(result, arguments.effort):
        say(line)
    if failure:
        raise failure
    return 0 if result["complete"] else 1


def run(arguments: argparse.Namespace) -> int:
    if arguments.stream and arguments.out is None:
        arguments.out = "-"
    _check_outputs(arguments)
    out, force, failure = arguments.out, arguments.force, None
    source = sources.source(arguments)
    with contextlib.ExitStack() as outputs:
        keep = outputs.enter_context
        forms = {csv_rows: arguments.log, channel_arrays: arguments.save_channel}
        logs = [keep(open_log(Path(name), form)) for form, name in forms.items() if name]
        consumer: Inbox | Playout
        if not arguments.stream:
            consumer = keep(open_inbox(out, force, say))
        elif isinstance(source, RecordingSource):
            consumer = Playout(keep(open_output(out, force)), say, lambda: source.elapsed_s, False)
        else:
            consumer = Playout(keep(open_output(out, force)), say)
        reception = Reception(consumer, logs, wants_response=bool(arguments.save_channel))
        try:
            with contextlib.closing(consumer), contextlib.suppress(KeyboardInterrupt):
                source.read(reception)
        except (OSError, RadioGoneError) as error:
            failure = error
        with after_checks():
            return _report(reception, arguments, failure)
