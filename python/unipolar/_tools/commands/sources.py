# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that describe a radio or a recording to listen to, as `rx` and `inspect` have
them."""

import argparse
from typing import Any

from ..._common.settings import Settings
from ...recordings._formats import FORMATS
from ..pipelines.from_radio import RadioSource
from ..pipelines.from_recording import RecordingSource
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    try:
        channel = options.whole(0, 255)(arguments.channel or "0")
    except argparse.ArgumentTypeError:
        raise ValueError(
            f"a radio's --channel is a number from 0 to 255, not {arguments.channel}"
        ) from None
    radio = options.radio_keywords(arguments)
    radio |= {"channel": channel, "diversity": arguments.diversity}
    settings = Settings.of({"scheme": "auto", "effort": "auto"} | given)
    return RadioSource(arguments.device, radio, settings, **listening)
