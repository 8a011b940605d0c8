# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr_unipolar command. Each subcommand is a module with add_arguments() and run()."""

import argparse
import importlib
import logging
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from ... import __version__
from ..._common.errors import printable
from ..._common.interrupts import interrupt_on_signals
from ..console import guard_standard_streams

COMMANDS = {
    "demo": "send a file between two virtual USRPs, and compare the copy",
    "tx": "send a file or a stream to a radio or a recording",
    "rx": "receive a file or a stream from a radio or a recording",
    "link": "run one end of an IP link, whose mode follows the channel",
    "inspect": "show what a recording or a radio holds, and why packets are lost",
    "modes": "list the modes, with the rate of each and the SNR that it needs",
    "probe": "show a radio's ranges, and the settings that we would use",
    "ota": "measure a link over the air",
    "ber": "simulate bit error rates",
    "per": "simulate packet loss and goodput through the whole modem",
    "figures": "draw the paper's results, and ours",
    "doctor": "find the cause of a failed import or a missing radio",  # in _tools/doctor.py
}
_PURPOSE = "Unipolar OFDM between USRPs, by amplitude modulation and envelope detection."
_EXAMPLES = """examples:
  gr_unipolar demo photo.jpg
  gr_unipolar rx --device type=virtual --freq 915M --out copy.jpg
  gr_unipolar tx photo.jpg --device type=virtual --freq 915M

Exit status: 0 done, 1 incomplete or failed, 2 wrong usage or unreadable input."""
# argparse knows that -5 is a value, but would take -300k or -3e5 for a flag.
_NEGATIVE = re.compile(r"-(inf|[\d_.]+(e[-+]?\d+)?\s*[kmg]?(hz)?)$", re.I)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _parse(words: Sequence[str]) -> argparse.Namespace:
    style = argparse.RawDescriptionHelpFormatter
    parser = _Parser("gr_unipolar", description=_PURPOSE, epilog=_EXAMPLES, formatter_class=style)
    parser.add_argument("--version", action="version", version=f"gr-unipolar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # Abbreviations would turn every new flag into a break of someone's script.
        command = commands.add_parser(name, help=summary, formatter_class=style, allow_abbrev=False)
        # Only the chosen command is imported, since the others would slow the start.
        if name in words[:1]:
            module = importlib.import_module(f".{name}", __name__)
            command.description, _, examples = str(module.__doc__).partition("\nexamples:")
            command.epilog = "examples:" + examples
            command._negative_number_matcher = _NEGATIVE
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def main(words: Sequence[str]) -> int:
    guard_standard_streams()
    logging.basicConfig(format="gr_unipolar: %(message)s")
    try:
        try:
            arguments = _parse(words)
            interrupt_on_signals()
            return int(arguments.run(arguments))
        finally:
            sys.stdout.flush()
    except (ValueError, OSError, RuntimeError, ImportError, KeyboardInterrupt) as error:
        message = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        print(f"gr_unipolar: {printable(message)}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
