# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw the paper's results and ours, and set each of its claims beside our measurement.

examples:
  gr_unipolar figures
  gr_unipolar figures --out docs/figures
"""

import argparse
from pathlib import Path

from ..._common import plots
from ..._common.errors import after_checks
from ..._common.files import check_output
from ..._common.results import as_json, save_text
from ..console import progress, say
from ..figures import drawings
from ..figures.curves import Curves
from . import measuring


def add_arguments(parser: argparse.ArgumentParser) -> None:
    folder = "where the files go, in place of any earlier ones (figures)"
    parser.add_argument("--out", type=Path, default="figures", metavar="FOLDER", help=folder)
    measuring.add_count(parser, "--errors", 2000, "the errors that each point counts")


def run(arguments: argparse.Namespace) -> int:
    folder, curves = arguments.out, Curves(arguments.errors)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must be a folder, and {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    paths = {draw: folder / f"{draw.__name__.replace('_', '-')}.png" for draw in drawings.ALL}
    for path in (*paths.values(), folder / "points.json", folder / "claims.md"):
        check_output(path, force=True)
    try:
        with after_checks():
            for draw, path in progress("drawing", len(paths), "figure", over=paths.items()):
                draw(curves, *(axes := plots.panels(drawings.ALL[draw])))
                plots.save(axes, path)
    finally:
        if points := [point for curve in curves.known.values() for point in curve]:
            save_text(folder / "points.json", as_json("ber", {"points": points}))
    save_text(folder / "claims.md", tables := drawings.claims(curves))
    print(tables)
    say(f"wrote {len(paths)} figures, claims.md and points.json to {folder}")
    return 0
