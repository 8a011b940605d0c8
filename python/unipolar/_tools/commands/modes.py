# SPDX-License-Identifier: GPL-3.0-or-later
"""List the modes that tx --mode takes: at each rate, what needs the least peak power.

The figures are simulated, for 1500-byte packets, of which a tenth is lost at that SNR. Choose a
mode whose peak SNR is 2 or 3 dB below the link's. A receiver reports the SNR, and the link's
peak SNR is that plus the difference between the two columns for the mode that it heard.

examples:
  gr_unipolar modes
  gr_unipolar modes --rate 8M --json
"""

import argparse
from dataclasses import asdict

from ..._common.results import as_json, as_table
from ..._common.settings import Settings
from ..._modes import PACKET_BYTES, ladder
from ...radio._setup import DEFAULT_RATE
from . import options

# Each column's title, and the form of its cells.
_COLUMNS = {
    "mode": "{mode}",
    "scheme": "{scheme}",
    "modulation": "{modulation}",
    "fec": "{fec}",
    "bits a chip": "{bits_per_chip:.2f}",
    "kbit/s": "{kbit_rate:,.1f}",
    "SNR, dB": "{snr_db}",
    "peak SNR, dB": "{peak_snr_db}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--rate",
        type=options.positive,
        default=DEFAULT_RATE,
        metavar="HZ",
        help="samples per second (2M)",
    )
    add("--json", action="store_true", help="print one JSON object in place of the table")


def run(arguments: argparse.Namespace) -> int:
    chip_rate = arguments.rate / Settings.sps
    modes = [
        {"mode": mode.number, **asdict(mode), "bit_rate": round(mode.bits_per_chip * chip_rate)}
        for mode in ladder()
    ]
    for mode in modes:
        del mode["number"]
    if arguments.json:
        about = {"chip_rate": chip_rate, "packet_size": PACKET_BYTES}
        print(as_json("modes", about | {"modes": modes}))
    else:
        shown = (mode | {"kbit_rate": mode["bit_rate"] / 1e3} for mode in modes)
        rows = [[form.format(**mode) for form in _COLUMNS.values()] for mode in shown]
        print(as_table(list(_COLUMNS), rows))
    return 0
