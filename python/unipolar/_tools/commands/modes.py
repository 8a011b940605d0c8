# SPDX-License-Identifier: GPL-3.0-or-later
"""List the modes that tx --mode takes: at each rate, the one that needs the least peak power.

The SNRs are simulated. At each one, a tenth of 1500-byte packets is lost. Choose a mode whose peak
SNR is 2 or 3 dB below the link's peak SNR. To find the link's peak SNR from the SNR that a receiver
reports, add the difference between the last two columns for the mode that the receiver heard.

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

_HEAD = ("mode", "scheme", "modulation", "fec", "bits a chip", "kbit/s", "SNR, dB", "peak SNR, dB")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rate", **options.RATE, default=DEFAULT_RATE, help="samples per second (2M)")
    add("--json", action="store_true", help="print one JSON object in place of the table")


def run(arguments: argparse.Namespace) -> int:
    chip_rate, modes, rows = arguments.rate / Settings.sps, [], []
    for mode in ladder():
        fields, bit_rate = asdict(mode), round(mode.bits_per_chip * chip_rate)
        modes.append({"mode": fields.pop("number"), **fields, "bit_rate": bit_rate})
        names = mode.number, mode.scheme, mode.modulation, mode.fec
        rates = f"{mode.bits_per_chip:.2f}", f"{bit_rate / 1e3:,.1f}"
        rows.append([*names, *rates, mode.snr_db, mode.peak_snr_db])
    about = {"chip_rate": chip_rate, "packet_size": PACKET_BYTES, "modes": modes}
    print(as_json("modes", about) if arguments.json else as_table(_HEAD, rows))
    return 0
