# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulate packet loss and goodput through the whole modem, with its synchronisation.

Lists give a curve for each combination. The modes of --mode stand beside the schemes of --scheme.

examples:
  gr_unipolar per --snr 5 5.5 6 6.5 7
  gr_unipolar per --snr $(seq 6 0.5 20) --axis peak-snr --mode 0 1 2 3 4 --out per.pdf per.csv
  gr_unipolar per --snr 10 20 30 --mode 4 --doppler 1e-6 1e-4
  gr_unipolar per --snr 12 14 16 --axis peak-snr --headroom auto --scheme flip mine.py:Mine
  gr_unipolar per --snr 14 16 18 --axis peak-snr --headroom auto --channel diode --predistort 2
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from ..._common.results import WAVEFORM, Row, as_table, varied
from ..._common.setting_table import SETTINGS
from ..._common.settings import SHAPE
from ..._common.user_code import load
from ..._modes import PACKET_BYTES
from ...simulate._packets import AXES, FAULTS, links
from . import measuring, options

_FAULTS = measuring.FAULTS | {
    "doppler": ("SHARE", "flat fading's highest Doppler shift, in chip rates (0)"),
    "rician_k": ("RATIO", "the direct path's power over the faded power (0)"),
    "delay_chips": ("CHIPS", "the delay (any up to 2.5)"),
    "carrier_offset": ("SHARE", "the carrier's offset, in chip rates (0.05, of either sign)"),
    "clock_ppm": ("PPM", "the clocks' difference (50, of either sign)"),
    "compression": ("AMPLITUDE", "where the sender's amplifier has lost 1 dB (nowhere)"),
    "interferer_db": ("DB", "the interferer's power over the signal's (10)"),
    "interferer_offset": ("SHARE", "the interferer's frequency, in chip rates (0.25)"),
    "video_bandwidth": ("SHARE", "the diode's bandwidth, in chip rates (no limit)"),
}
_LISTS = ("bias", "headroom", "pulse", "predistort", "detector", "effort", *SHAPE)
# These can differ between the curves of one waveform.
_SETTINGS = ("combiner", *_LISTS, "channel", *FAULTS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    measuring.add_simulation(parser)
    axis = "whether --snr gives the SNR of the mean power or of the peak (snr)"
    parser.add_argument("--axis", choices=AXES, default="snr", help=axis)
    measuring.add_packets(parser, 300, PACKET_BYTES, "point")
    group = parser.add_argument_group("modem")
    options.add_settings(group, [*WAVEFORM, *_LISTS], nargs="+")
    options.add_settings(group, ["combiner"], "rx", nargs="+")
    options.add_settings(group, ["baseband", "amplitude", "profile", "margin"])
    group = parser.add_argument_group("channel")
    add: Any = group.add_argument
    channels = options.name_or_own(("radio", "diode"), load)
    add("--channel", nargs="+", help="or your own function, as FILE.py:NAME (radio)", **channels)
    add("--interferer", nargs="+", help="none, tone, ook, fsk or pulses (none)")
    echo = {"type": options.finite, "nargs": 3, "metavar": ("DB", "CHIPS", "DEGREES")}
    add("--echo", **echo, action="append", dest="echoes", help="an echo; repeat the flag for more")
    measuring.add_lists(group, _FAULTS)


def _table(points: list[Row]) -> str:
    keys = [*varied(points, ("mode", "layers")), "scheme", "modulation", "fec"]
    keys += varied(points, _SETTINGS, WAVEFORM)
    forms = {key: f"{{{key}:.2f}}" for key in AXES.values()} | {
        "loss": "{packet_loss:.4f}",
        "95% interval": "{loss_low:.4f} to {loss_high:.4f}",
        "bits a chip": "{bits_per_chip:.3f}",
    }
    rows = [[*map(p.get, keys), *(form.format(**p) for form in forms.values())] for p in points]
    return as_table([*keys, *forms], rows)


def _draw(axis: str, points: list[Row], path: Path) -> None:
    from ..._common import plots  # Matplotlib is slow to load

    axes = plots.panels(2, "peak SNR, dB" if axis == "peak-snr" else "SNR, dB")
    plots.loss_figure(axes, plots.loss_curves(points, _SETTINGS), AXES[axis], "bits_per_chip")
    axes[1].set_ylabel("goodput, bits a chip")
    shared = ("packet_size", "baseband", "channel", *FAULTS)
    title = plots.words(points[0], [key for key in shared if key not in varied(points, shared)])
    axes[0].figure.suptitle(f"Simulated: {title}", fontsize="medium")
    plots.legend_below(axes)
    plots.save(axes, path)


def run(arguments: argparse.Namespace) -> int:
    given = {name: vars(arguments).get(name) for name in (*SETTINGS, *FAULTS, "channel")}
    each = links(arguments.packet_size, given)
    method = arguments.snr, arguments.axis, arguments.packets, arguments.seed
    rows = (row for link in each for row in link.rows(*method))
    return measuring.report(arguments, rows, len(each), _table, partial(_draw, arguments.axis))
