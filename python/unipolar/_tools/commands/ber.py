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
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ... import _native
from ..._common.files import check_output
from ..._common.intervals import CONFIDENCE
from ..._common.results import Row, as_csv, as_json, as_table, save_text, shown_ber
from ..._common.settings import has_layers, needs_bias
from ...simulate import _ber
from ...simulate._ber import CHANNEL_SETTINGS, MAX_SNR_DB, Case
from ..console import progress, say
from . import options

_AXES = ("scheme", "modulation", "combiner", "channel", "fft_len")
# The table has these columns only if they are used.
_LATER_AXES = {"layers": 1} | {axis: getattr(Case, axis) for axis in ("fec", *CHANNEL_SETTINGS)}
_ENDINGS = (".json", ".csv", *options.PLOT_ENDINGS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", type=options.finite, nargs="+", required=True, metavar="DB")
    options.add_modes(parser)
    add("--layers", type=options.whole(0), nargs="+", metavar="N", help="(laco: 4; eu: 3)")
    add(
        "--fec",
        type=str.lower,
        nargs="+",
        choices=_native.FECS,
        default=["none"],
        help="in packets of 1500 bytes (none)",
    )
    options.add_combiners(
        parser, options.COMBINERS, ["auto"], "(auto: iterative, or plain for dco)"
    )
    add(
        "--channel",
        nargs="+",
        choices=_ber.CHANNELS,
        help="(awgn, or the one that the next five imply)",
    )
    add(
        "--detector",
        nargs="+",
        choices=_ber.DETECTORS,
        help="for the channel envelope (envelope)",
    )
    for flag, metavar, note in (
        ("--linewidth", "SHARE", "of its oscillator, in chip rates (0)"),
        ("--drift", "SHARE", "of its frequency, in chip rates in each chip (0)"),
        ("--knee", "PEAKS", "where the diode's law turns from square to linear (10)"),
        ("--predistort", "EXPONENT", "the root that is sent to the diode (1)"),
    ):
        add(flag, type=options.finite, nargs="+", metavar=metavar, help=note)
    add("--fft-len", type=options.whole(0), nargs="+", default=[256], metavar="N", help="(256)")
    add("--cp-len", type=options.whole(0), metavar="CHIPS", help="(16)")
    add("--tau", type=options.finite, metavar="CHIPS", help="the diffuse channel's decay (1)")
    add("--bias", type=options.finite, metavar="SIGMAS", help="dco's bias (3)")
    add(
        "--errors",
        type=options.whole(1, 10**15),
        default=1000,
        metavar="N",
        help="stop a point at this many (1000)",
    )
    add(
        "--max-bits",
        type=options.whole(1, 10**15),
        default=10**8,
        metavar="N",
        help="or at this many (1e8)",
    )
    add("--seed", type=options.whole(0), default=0)
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add(
        "--out",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help=f"ending in {', '.join(_ENDINGS)}",
    )
    add("--force", action="store_true", help="replace existing files")


def _combinations(**axes: Sequence[Any] | None) -> Iterator[dict[str, Any]]:
    """Each way to take one value from every axis that has any."""
    given = {axis: values for axis, values in axes.items() if values}
    for values in itertools.product(*given.values()):
        yield dict(zip(given, values, strict=True))


def _cases(arguments: argparse.Namespace) -> Iterator[Case]:
    flags = vars(arguments)
    implied = {channel: axis for axis, (channel, *_) in CHANNEL_SETTINGS.items() if flags[axis]}
    arguments.channel = arguments.channel or list(implied) or ["awgn"]
    for channel, axis in implied.items():
        if channel not in arguments.channel:
            raise ValueError(f"--{axis} needs --channel {channel}")
    if arguments.tau is not None and "diffuse" not in arguments.channel:
        raise ValueError("--tau needs --channel diffuse")
    if arguments.bias is not None and not any(map(needs_bias, arguments.scheme)):
        raise ValueError("--bias needs --scheme dco: ber simulates the others without one")
    if arguments.layers and not any(map(has_layers, arguments.scheme)):
        raise ValueError("--layers needs --scheme laco or eu")
    single = {"tau_chips": arguments.tau, "bias": arguments.bias, "cp_len": arguments.cp_len}
    single = {name: value for name, value in single.items() if value is not None}
    lists = flags | {"modulation": arguments.mod}
    for first in _combinations(**{axis: lists[axis] for axis in _AXES}):
        usual = {"cp_len": min(Case.cp_len, first["fft_len"])}
        layers = arguments.layers if has_layers(first["scheme"]) else None
        own = {a: flags[a] for a, (of, *_) in CHANNEL_SETTINGS.items() if of == first["channel"]}
        for later in _combinations(layers=layers, fec=arguments.fec, **own):
            yield Case(**usual | single | first | later)


def _measure(arguments: argparse.Namespace, cases: list[Case]) -> Iterator[Row]:
    jobs = list(itertools.product(cases, arguments.snr))
    with progress("simulating", len(jobs), "point") as bar:
        for done, (case, snr_db) in enumerate(jobs):

            def show(share: float, done: int = done) -> None:
                bar.update(done + share - bar.n)

            counts = _ber.count_errors(
                case, snr_db, arguments.errors, arguments.max_bits, arguments.seed, show
            )
            yield case.point(snr_db, *counts)


def _label(point: Row, axes: list[str]) -> str:
    forms = {"layers": "layers: {}", "fft_len": "N = {}"}
    forms |= {axis: f"{axis} {{}}" for axis in ("linewidth", "drift", "knee", "predistort")}
    return ", ".join(
        forms.get(axis, "{}").format(point[axis]) for axis in axes if point[axis] is not None
    )


def _axes(points: list[Row]) -> list[str]:
    used = (a for a, usual in _LATER_AXES.items() if any(p[a] not in (usual, None) for p in points))
    return [*_AXES, *used]


def _table(points: list[Row]) -> str:
    axes = _axes(points)

    def row(point: Row) -> list[object]:
        interval = "{ber_low:.1e} to {ber_high:.1e}".format(**point)
        rates = f"{point['snr_db']:g}", shown_ber(point), interval
        return [*(point[axis] for axis in axes), *rates, point["errors"], point["bits"]]

    head = [*axes, "snr_db", "ber", f"{CONFIDENCE:.0%} interval", "errors", "bits"]
    return as_table(head, list(map(row, points)))


def _plot(points: list[Row], path: Path) -> None:
    from ..._common import plots  # Matplotlib is slow to load

    axes = _axes(points)
    varied = [axis for axis in axes if len({point[axis] for point in points}) > 1] or ["combiner"]
    (panel,) = plots.panels()
    curves = itertools.groupby(points, lambda point: _label(point, varied))
    plots.ber_curves(panel, {label: list(curve) for label, curve in curves})
    panel.set_title("Simulated: " + _label(points[0], [a for a in axes if a not in varied]))
    plots.save([panel], path)


def run(arguments: argparse.Namespace) -> int:
    if abs(worst := max(arguments.snr, key=abs)) > MAX_SNR_DB:
        raise ValueError(f"--snr must be from -{MAX_SNR_DB} to {MAX_SNR_DB} dB, not {worst:g}")
    for path in arguments.out:
        options.check_ending("--out", path, _ENDINGS)
        check_output(path, arguments.force)
    cases = list(_cases(arguments))
    points: list[Row] = []
    try:
        for point in _measure(arguments, cases):
            points.append(point)
    except KeyboardInterrupt:
        say(f"interrupted: keeping the {len(points)} points that are finished")

    complete = len(points) == len(cases) * len(arguments.snr)
    about = {"seed": arguments.seed, "confidence": CONFIDENCE, "complete": complete}
    text = as_json("ber", about | {"points": points})
    print(text if arguments.json else _table(points))
    for path in arguments.out if points else ():
        if path.suffix.lower() in (".json", ".csv"):
            save_text(path, text if path.suffix.lower() == ".json" else as_csv(points))
        else:
            _plot(points, path)
    return 0 if complete else 1
