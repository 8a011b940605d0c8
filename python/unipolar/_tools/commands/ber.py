# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulate bit error rates, with ideal timing and a known channel. Lists give a curve each.

examples:
  gr_unipolar ber --snr 12 14 16 18 --combiner plain threshold iterative
  gr_unipolar ber --snr 16 18 20 --channel diffuse --tau 2 --out ber.csv ber.png
  gr_unipolar ber --snr 20 22 24 --scheme laco --layers 2 3 4
  gr_unipolar ber --snr 14 16 18 --linewidth 0 0.001 --detector envelope carrier
  gr_unipolar ber --snr 4 5 6 7 8 --fec 1/2 ldpc-1/2 --max-bits 1e7
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from ..._common.results import Row, as_table, shown_ber, varied
from ..._common.settings import has_layers, needs_bias
from ...simulate._ber import CHANNEL_OF, CHANNELS, DETECTORS, Case
from ...simulate._trials import combinations
from . import measuring, options

_AXES = ("scheme", "modulation", "combiner", "channel", "fft_len")
# Further columns, with their usual values. The table has such a column if a point differs.
_LATER_AXES = {"layers": 1} | {axis: getattr(Case, axis) for axis in ("fec", *CHANNEL_OF)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    measuring.add_simulation(parser)
    measuring.add_count(parser, "--errors", 1000, "a point ends at this many errors", high=10**15)
    measuring.add_count(parser, "--max-bits", 10**8, "or at this many bits", high=10**15)
    group = parser.add_argument_group("modem")
    options.add_settings(group, ["scheme"], nargs="+", default=[Case.scheme], help="(flip)")
    options.add_settings(group, ["modulation", "layers"], nargs="+")
    options.add_settings(group, ["fec"], nargs="+", help="the code, on 1500-byte packets (none)")
    options.add_settings(group, ["fft_len"], nargs="+")
    options.add_settings(group, ["cp_len"])
    options.add_settings(group, ["bias"], help="dco's bias (3)")
    options.add_settings(group, ["combiner"], "rx", nargs="+", default=["auto"])
    group = parser.add_argument_group("channel")
    add = group.add_argument
    add("--channel", nargs="+", choices=CHANNELS, help="(awgn, or the channel of the flags below)")
    add("--detector", nargs="+", choices=DETECTORS, help="for the channel envelope (envelope)")
    predistort = {"predistort": ("EXPONENT", "the root of the chips that the diode gets (1)")}
    measuring.add_lists(group, measuring.FAULTS | predistort)
    add("--tau", type=options.finite, metavar="CHIPS", help="for --channel diffuse, its decay (1)")


def _cases(arguments: argparse.Namespace) -> Iterator[Case]:
    flags = vars(arguments)
    implied = {channel: axis for axis, channel in CHANNEL_OF.items() if flags[axis]}
    flags["channel"] = channels = arguments.channel or list(implied) or ["awgn"]
    for channel, axis in implied.items():
        if channel not in channels:
            raise ValueError(f"--{axis} needs --channel {channel}")
    if arguments.tau is not None and "diffuse" not in channels:
        raise ValueError("--tau needs --channel diffuse")
    if arguments.bias is not None and not any(map(needs_bias, arguments.scheme)):
        raise ValueError("--bias needs --scheme dco: ber simulates the others without one")
    if arguments.layers and not any(map(has_layers, arguments.scheme)):
        raise ValueError("--layers needs --scheme laco or eu")
    single = {"tau_chips": arguments.tau, "bias": arguments.bias, "cp_len": arguments.cp_len}
    lists = {name: [value] for name, value in single.items() if value is not None}
    for first in combinations(lists | {axis: flags[axis] for axis in _AXES}):
        layers = arguments.layers if has_layers(first["scheme"]) else None
        own = {a: flags[a] for a, of in CHANNEL_OF.items() if of == first["channel"]}
        for later in combinations({"layers": layers, "fec": arguments.fec} | own):
            yield Case.of(first | later)


def _axes(points: list[Row]) -> list[str]:
    used = (a for a, usual in _LATER_AXES.items() if any(p[a] not in (usual, None) for p in points))
    return [*_AXES, *used]


def _table(points: list[Row]) -> str:
    axes, rows = _axes(points), []
    for point in points:
        interval = "{ber_low:.1e} to {ber_high:.1e}".format(**point)
        rates = f"{point['snr_db']:g}", shown_ber(point), interval, point["errors"], point["bits"]
        rows.append([*map(point.get, axes), *rates])
    return as_table([*axes, "snr_db", "ber", "95% interval", "errors", "bits"], rows)


def _draw(points: list[Row], path: Path) -> None:
    from ..._common import plots  # Matplotlib is slow to load

    axes = _axes(points)
    labels = varied(points, axes) or ["combiner"]
    (panel,) = plots.panels()
    plots.rate_curves(panel, plots.grouped(points, labels))
    panel.set_title("Simulated: " + plots.words(points[0], [a for a in axes if a not in labels]))
    plots.save([panel], path)


def run(arguments: argparse.Namespace) -> int:
    cases, limits = list(_cases(arguments)), (arguments.errors, arguments.max_bits, arguments.seed)
    rows = (case.row(snr_db, *limits) for case in cases for snr_db in arguments.snr)
    return measuring.report(arguments, rows, len(cases), _table, _draw)
