# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw the paper's results and ours, and set each of its claims beside our measurement.

examples:
  gr_unipolar figures
  gr_unipolar figures --out docs/figures
"""

import argparse
from pathlib import Path

from ..._common.results import as_json, save_text
from ..console import progress, say
from ..figures import claims, drawings
from ..figures.curves import Curves
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("figures"), metavar="FOLDER", help="(figures)"
    )
    parser.add_argument(
        "--errors",
        type=options.whole(1),
        default=2000,
        metavar="N",
        help="for each simulated point (2000)",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.out.exists() and not arguments.out.is_dir():
        raise ValueError(f"--out must be a folder, and {arguments.out} is a file")
    arguments.out.mkdir(parents=True, exist_ok=True)
    curves = Curves(arguments.errors)
    try:
        with progress("drawing", len(drawings.ALL), "figure") as bar:
            for draw in drawings.ALL:
                draw(curves, arguments.out / f"{draw.__name__.replace('_', '-')}.png")
                bar.update()
    finally:
        save_text(arguments.out / "points.json", as_json("ber", {"points": curves.points()}))
    tables = claims.tables(curves)
    save_text(arguments.out / "claims.md", tables)
    print(tables)
    say(f"wrote {len(drawings.ALL)} figures, claims.md and points.json to {arguments.out}")
    return 0
