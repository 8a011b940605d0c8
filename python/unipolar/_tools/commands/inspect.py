# SPDX-License-Identifier: GPL-3.0-or-later
"""Show what a recording or a radio holds, and why any packets are lost.

examples:
  gr_unipolar inspect capture.sigmf --out capture.png
  gr_unipolar inspect scope.csv --channel CH2 --out led.png
  gr_unipolar inspect --device type=b200 --freq 915M --out now.png
"""

import argparse
import contextlib
from pathlib import Path

from ..._common.errors import after_checks
from ..._common.files import check_output
from ..._common.results import as_json
from ...recordings._open import is_part_of
from ..console import say
from ..pipelines.reception import Reception
from . import options, sources
from .report import counts_line, findings_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seconds", type=options.positive, default=3.0, help="how long to listen to a radio (3)")
    endings = ", ".join(options.PLOT_ENDINGS)
    add("--out", type=Path, metavar="PLOT", help=f"a page of plots, ending in {endings}")
    sources.add_arguments(parser, "recording", nargs="?")


def run(arguments: argparse.Namespace) -> int:
    if arguments.out:
        options.check_ending("--out", arguments.out)
        if arguments.recording and is_part_of(str(arguments.out), arguments.recording):
            raise ValueError("--out is the recording to be read")
        check_output(arguments.out, arguments.force)

    reception = Reception()
    with contextlib.suppress(KeyboardInterrupt):
        sources.source(arguments).read(reception)
    _report(reception, arguments)
    return 0


@after_checks()
def _report(reception: Reception, arguments: argparse.Namespace) -> None:
    symptoms, findings, result = reception.symptoms, reception.diagnosis(), reception.result()
    typical = symptoms.typical
    result |= {key: getattr(typical, key, None) for key in ("scheme", "modulation", "fec")}
    result |= {"level_dbfs": round(symptoms.level_dbfs, 1), "diagnosis": findings}
    summary = counts_line(result) + f"; level {symptoms.level_dbfs:.0f} dBFS"
    if typical:
        flags = {"loaded": " --profile", "own": ""}
        carriers = flags.get(typical.modulation, f" --mod {typical.modulation}")
        summary += f"; sent with --scheme {typical.scheme}{carriers} --fec {typical.fec}"
    if arguments.json:
        print(as_json("inspect", result))
    else:
        print(summary, *findings_lines(findings) or ["no fault was found"], sep="\n")

    if arguments.out and symptoms.raw.size:
        from ..._diagnosis import inspection  # Matplotlib is slow to load

        title = arguments.recording or arguments.device
        inspection.draw(symptoms, title, summary, findings, arguments.out)
        say(f"wrote {arguments.out}")
    elif not arguments.json:
        say("for a page of plots, give --out inspect.png")
