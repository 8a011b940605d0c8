# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that `ber`, `per` and `ota` share, and the reporting of simulated points."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ... import _native
from ..._common.errors import after_checks
from ..._common.files import check_output
from ..._common.intervals import CONFIDENCE
from ..._common.results import Row, as_csv, as_json, save_text
from ...simulate._trials import checked_snrs
from ..console import progress, say
from . import options

_ENDINGS = (".json", ".csv", *options.PLOT_ENDINGS)
# For each fault of a channel that is a number: the unit, and the help.
FAULTS = {
    "linewidth": ("SHARE", "the oscillator's linewidth, in chip rates (0)"),
    "drift": ("SHARE", "the oscillator's drift, in chip rates in each chip (0)"),
    "knee": ("PEAKS", "where the diode's law turns from square to linear (10)"),
}


def add_count(
    group: Any, flag: str, default: int, text: str, low: int = 1, high: int = 2**31 - 1
) -> None:
    form = {"type": options.whole(low, high), "metavar": "N"}
    group.add_argument(flag, default=default, help=f"{text} ({default:g})", **form)


def add_packets(group: Any, packets: int, size: int, unit: str) -> None:
    add_count(group, "--packets", packets, f"the packets in each {unit}")
    add_count(group, "--packet-size", size, "the bytes in each packet", high=_native.MAX_PAYLOAD)


def add_simulation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", type=options.finite, nargs="+", required=True, metavar="DB", help="the SNRs")
    add_count(parser, "--seed", 0, "the seed of the random data and noise", low=0)
    add("--json", action="store_true", help="print one JSON object in place of the table")
    endings = f"files to write, ending in {', '.join(_ENDINGS)}"
    add("--out", type=Path, nargs="+", default=[], metavar="FILE", help=endings)
    add("--force", action="store_true", help="replace existing files")


def add_lists(group: Any, flags: Mapping[str, tuple[str, str]]) -> None:
    for name, (unit, text) in flags.items():
        group.add_argument(
            options.flag(name), type=options.finite, nargs="+", metavar=unit, help=text
        )


def report(
    arguments: argparse.Namespace,
    rows: Iterable[Row],
    curves: int,
    table: Callable[[list[Row]], str],
    draw: Callable[[list[Row], Path], None],
) -> int:
    """Checks the flags before `rows` simulates anything. Ctrl-C keeps the points so far."""
    checked_snrs(arguments.snr, "--snr")
    for path in arguments.out:
        options.check_ending("--out", path, _ENDINGS)
        check_output(path, arguments.force)
    points, is_complete = [], True
    try:
        with after_checks():
            for row in progress("simulating", curves * len(arguments.snr), "point", over=rows):
                points.append(row)
    except KeyboardInterrupt:
        say(f"interrupted: keeping the {len(points)} points so far")
        is_complete = False
    about = {"seed": arguments.seed, "confidence": CONFIDENCE, "complete": is_complete}
    text = as_json(arguments.command, about | {"points": points})
    try:
        for path in arguments.out if points else ():
            if (ending := path.suffix.lower()) in options.PLOT_ENDINGS:
                draw(points, path)
            else:
                save_text(path, text if ending == ".json" else as_csv(points))
    finally:  # a full disk does not cost the table, nor a closed pipe the files
        print(text if arguments.json else table(points))
    return 0 if is_complete else 1
