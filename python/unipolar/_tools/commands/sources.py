# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of `rx` and `inspect` that describe the radio or the recording to listen to."""

import argparse
from typing import Any

from ..._common.settings import Settings
from ...recordings._formats import FORMATS
from ..pipelines.from_radio import RadioSource
from ..pipelines.from_recording import RecordingSource
from . import options


def add_arguments(parser: argparse.ArgumentParser, name: str, **recording: Any) -> None:
    """`name` and `recording` are given to add_argument() for the recording."""
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add(name, metavar="RECORDING", help="a recording to read; - is standard input", **recording)
    add("--device", metavar="ARGS", help="a radio, such as type=b200 or soapy:driver=rtlsdr")
    parser.add_argument("--force", action="store_true", help="replace an existing file")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    options.add_link(parser, scheme_help="(from the header)")
    options.add_receiving(parser)
    options.add_radio(parser)
    options.add_diversity(parser)
    group = parser.add_argument_group(
        "recording, whose sample rate is --rate", conflict_handler="resolve"
    )
    group.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        metavar="FORMAT",
        help=f"in place of the format that the file's ending implies: {', '.join(FORMATS)}",
    )
    group.add_argument(
        "--channel",
        metavar="NAME",
        help="a recording's column, variable or channel, or two such as 0,1 for I and Q (the "
        "channel that holds packets); a radio's channel number (0)",
    )
    group.add_argument(
        "--chip-rate",
        type=options.positive,
        metavar="HZ",
        help="the signal's chips per second (rate / sps, or else found)",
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


def source(arguments: argparse.Namespace, **listening: Any) -> RadioSource | RecordingSource:
    """`listening` says how long a radio is listened to, and what is kept of it."""
    given = options.given(arguments)
    if arguments.recording is not None:
        names = ("format", "channel", "rate", "chip_rate", "offset", "freq", "diversity")
        said = {name: getattr(arguments, name) for name in names}
        return RecordingSource(arguments.recording, given, may_move=not arguments.no_mirror, **said)
    if arguments.offset or arguments.chip_rate:
        raise ValueError(
            "--offset and --chip-rate describe a recording: a radio has --freq and --rate"
        )
    if not (channel := arguments.channel or "0").isdecimal() or int(channel) > 255:
        raise ValueError(f"a radio's --channel is a number from 0 to 255, not {channel}")
    radio = options.radio_keywords(arguments)
    radio |= {"channel": int(channel), "diversity": arguments.diversity}
    settings = Settings.of({"scheme": "auto", "effort": "auto"} | given)
    return RadioSource(arguments.device, radio, settings, **listening)
