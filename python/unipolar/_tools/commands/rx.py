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
import math
from contextlib import nullcontext
from pathlib import Path

from ..._common.files import check_output
from ..._common.results import as_json
from ...recordings._open import is_part_of
from ..console import say
from ..pipelines.packet_log import open_log
from ..pipelines.receiving import receive_files, receive_stream
from . import options, sources
from .report import summary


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
        "--save-profile", metavar="FILE", help="write each subcarrier's SNR, for tx --profile"
    )
    parser.add_argument("--log", metavar="FILE.csv", help="write a row for each burst, as it comes")
    sources.add_arguments(parser)


def _check_outputs(arguments: argparse.Namespace) -> None:
    outputs = {
        "--out": arguments.out,
        "--save-profile": arguments.save_profile,
        "--log": arguments.log,
    }
    named = {"--capture": arguments.capture} if arguments.capture else {}
    for flag, name in outputs.items():
        if name == "-" and flag != "--out":
            raise ValueError(f"{flag} must name a file")
        if name in (None, "-"):
            continue
        for other, other_name in named.items():
            if is_part_of(name, other_name):
                raise ValueError(f"{flag} and {other} name the same file")
        named[flag] = name
        if name.endswith("/"):
            raise ValueError(f"{flag} must name a file, not the folder {name}")
        if arguments.recording and is_part_of(name, arguments.recording):
            raise ValueError(f"{flag} is the recording to be read")
    if arguments.save_profile is not None:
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
    source = sources.source(
        arguments, timeout_s=arguments.timeout, capture=arguments.capture, force=arguments.force
    )
    receive = receive_stream if arguments.stream else receive_files
    is_logged = arguments.log is not None
    with open_log(Path(arguments.log), arguments.force) if is_logged else nullcontext() as log:
        result, failure = receive(
            source, arguments.out, arguments.force, arguments.save_profile, log
        )
    if arguments.json:
        print(as_json("rx", result))
    if not isinstance(failure, OSError):
        for line in summary(result, arguments.effort):
            say(line)
    if failure:
        raise failure
    return 0 if result["complete"] else 1
