# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of `rx` and `inspect` that describe the radio or the recording to listen to."""

import argparse
from typing import Any

from ..._common.settings import Settings, made_from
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
    title = "recording, whose sample rate is --rate"
    add = parser.add_argument_group(title, conflict_handler="resolve").add_argument
    formats = f"in place of the format that the file's ending implies: {', '.join(FORMATS)}"
    add("--format", type=str.lower, choices=FORMATS, metavar="FORMAT", help=formats)
    add(
        "--channel",
        metavar="NAME",
        help="a recording's column, variable or channel, or two such as 0,1 for I and Q (the "
        "channel that holds packets); a radio's channel number (0)",
    )
    chip_rate = "the signal's chips per second (rate / sps, or else found)"
    add("--chip-rate", **options.RATE, help=chip_rate)
    offset = "where the carrier lies (0, or --freq less the metadata's centre, or else found)"
    add("--offset", **options.FREQUENCY, help=offset)
    no_mirror = "try no other carrier, not even minus --offset for swapped I and Q"
    add("--no-mirror", action="store_true", help=no_mirror)


def source(arguments: argparse.Namespace) -> RadioSource | RecordingSource:
    given = options.given(arguments)
    if arguments.recording is not None:
        said = {"name": arguments.recording, "given": given, "may_move": not arguments.no_mirror}
        return made_from(RecordingSource, vars(arguments) | said)
    if arguments.offset or arguments.chip_rate:
        raise ValueError(
            "--offset and --chip-rate describe a recording: a radio has --freq and --rate"
        )
    if not (channel := arguments.channel or "0").isdecimal() or int(channel) > 255:
        raise ValueError(f"a radio's --channel is a number from 0 to 255, not {channel}")
    radio = options.radio_keywords(arguments)
    radio |= {"channel": int(channel), "diversity": arguments.diversity}
    settings = Settings.of({"scheme": "auto", "effort": "auto"} | given)
    return made_from(RadioSource, vars(arguments) | {"radio": radio, "settings": settings})
